using System.IO.Compression;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Client.Jobs;
using Kosto.Common.Receipts;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Storage;
using Kosto.Storage.Sqlite;

namespace Kosto.Market.Tests.Releases;

/// <summary>
/// Each archive here is what <c>kosto dev</c> of one release left behind: delivered, cancelled and uncollected jobs, a batch and
/// a receipt, and from 0.2.0 a checkpoint file. Its wallets are development ones. Add an archive for each release, and never change one.
/// </summary>
public sealed class ReleasedHomeTests : IDisposable
{
    private const string Archives = "tests/Kosto.Market.Tests/Releases";

    private readonly TempFolder _folder = new();

    public static TheoryData<string> Releases => [.. Directory.GetFiles(Checkout.File(Archives), "*.zip").Select(Path.GetFileName)];

    public static TheoryData<string> ReleasesWithCheckpoints =>
        [.. Directory.GetFiles(Checkout.File(Archives), "*.zip").Select(Path.GetFileName).Where(name => !name.StartsWith("0.1.", StringComparison.Ordinal))];

    public void Dispose() => _folder.Dispose();

    [Theory]
    [MemberData(nameof(Releases))]
    public async Task Open_EveryRecordOfEveryRole_LosesNoField(string release)
    {
        Extract(release);
        var (types, stores) = (RowTypes(), Directory.GetFiles(_folder["home"], "store.db", SearchOption.AllDirectories));
        Assert.Equal(3, stores.Length);
        foreach (var path in stores)
        {
            await using var migrated = SqliteStore.Open(path);
            using var session = new SqliteSession(path);
            var rows = JsonNode.Parse((string)session.Scalar("SELECT json_group_array(json_array(tbl, CAST(json AS TEXT))) FROM records")).AsArray();
            Assert.NotEmpty(rows);
            Assert.All(rows, row => Assert.Contains(types[(string)row[0]], type => IsReadWhole((string)row[1], type)));
        }
    }

    [Theory]
    [MemberData(nameof(Releases))]
    public async Task Start_TheMarketAgain_GivesAnOldResultAndPaysOnInTheSameChannel(string release)
    {
        Extract(release);
        var report = JsonNode.Parse(await File.ReadAllTextAsync(_folder["report.json"]));
        using var limit = new CancellationTokenSource(TestMarket.Limit);
        await using var market = await DevMarket.StartAsync(new KostoHome(_folder["home"]), new DevOptions { Nodes = 1 }, limit.Token);
        await using var client = await KostoClient.OpenAsync(new KostoClientOptions { Home = _folder["home"] });
        var (old, stdout) = (report["job"].Deserialize<JobId>(), new MemoryStream());

        var kept = await client.CollectAsync(old, new JobOutput { Stdout = stdout }, null, limit.Token);
        var fresh = await client.RunAsync(Programs.Count("a"), new JobOutput(), null, limit.Token);

        Assert.Equal("1 3 14\n"u8.ToArray(), stdout.ToArray());
        Assert.Equal(((string)report["paid"], 0), ($"{kept.Bill.Total}", fresh.ExitCode));
        Assert.Single((await client.Session.Party.Store.ReadAsync(reader => reader.Scan(ClientTables.Jobs))).DistinctBy(job => job.Terms.Channel));
        var receipt = ReceiptFile.Read(_folder["receipt.json"]);
        receipt.Verify(AttestationPolicy.AnySimulated, new CertificateVerifier(), DateTimeOffset.UtcNow);
        Assert.Equal(old, receipt.Receipt.Job);
    }

    [Theory]
    [MemberData(nameof(ReleasesWithCheckpoints))]
    public async Task Resume_ItsCheckpointFile_EndsAsItDidThenAndItsReceiptStillVerifies(string release)
    {
        Extract(release);
        var report = JsonNode.Parse(await File.ReadAllTextAsync(_folder["resumed-report.json"]));
        var request = new JobRequest(JobProgram.FromFile(_folder["wordcount.wasm"])) { ResumeFrom = _folder["stopped.checkpoint"] };
        using var stdout = new MemoryStream();

        var result = await new LocalRunner(new KostoHome(_folder["home"]), TimeProvider.System, Entropy.System).RunAsync(request, new JobOutput { Stdout = stdout });

        Assert.Equal("2000 2000 8893\n"u8.ToArray(), stdout.ToArray());
        Assert.Equal(((long)report["units"], (long)report["total_units"]), (result.Units.Count, result.TotalUnits.Count));
        var receipt = ReceiptFile.Read(_folder["resumed-receipt.json"]);
        Assert.Single(receipt.Verify(AttestationPolicy.AnySimulated, new CertificateVerifier(), DateTimeOffset.UtcNow).EarlierRunners);
    }

    /// <summary>The roles have their own tables of some names.</summary>
    private static ILookup<string, Type> RowTypes() => new[] { typeof(KostoClient), typeof(Kosto.Broker.Jobs.Job), typeof(NodeAttempt), typeof(Party), typeof(IStore), typeof(DevMarket) }
        .SelectMany(type => type.Assembly.GetTypes())
        .SelectMany(type => type.GetFields(BindingFlags.Static | BindingFlags.Public | BindingFlags.NonPublic))
        .Where(field => field.FieldType.IsGenericType && field.FieldType.GetGenericTypeDefinition().Name is "Table`1" or "Table`2")
        .ToLookup(field => (string)field.FieldType.GetProperty("Name").GetValue(field.GetValue(null)), field => field.FieldType.GenericTypeArguments[^1]);

    private static bool IsReadWhole(string json, Type type) => Record.Exception(() => JsonSerializer.Deserialize(json, type, KostoJson.Options)) is null
        && Holds(JsonSerializer.SerializeToNode(JsonSerializer.Deserialize(json, type, KostoJson.Options), type, KostoJson.Options), JsonNode.Parse(json));

    /// <summary>A later release may add fields.</summary>
    private static bool Holds(JsonNode read, JsonNode stored) => (read, stored) switch
    {
        (JsonObject all, JsonObject fields) => fields.All(field => all.ContainsKey(field.Key) && Holds(all[field.Key], field.Value)),
        (JsonArray all, JsonArray items) => all.Count == items.Count && all.Zip(items, Holds).All(same => same),
        _ => JsonNode.DeepEquals(read, stored),
    };

    private void Extract(string release) => ZipFile.ExtractToDirectory(Checkout.File($"{Archives}/{release}"), _folder.Path);
}
