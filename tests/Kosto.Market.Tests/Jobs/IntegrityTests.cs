using System.Text;
using System.Text.Json.Nodes;
using Kosto.Dev;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Jobs;

public sealed class IntegrityTests
{
    public static TheoryData<string> Changes => ["package", "result", "receipt"];

    [Theory]
    [MemberData(nameof(Changes))]
    public async Task Integrity_ABrokerThatChangesSomething_IsRefusedAndDeliveryIsNotPaid(string what)
    {
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 0 });
        await using var tap = await Wiretap.StartAsync(market.Dev.Broker.Url, (path, body) => what switch
        {
            "package" when path.StartsWith("/v1/node/jobs", StringComparison.Ordinal) && path.Contains("/blobs/") => Wiretap.FlipLastBit(body),
            "result" when path.EndsWith("/result", StringComparison.Ordinal) => Wiretap.FlipLastBit(body),
            "receipt" when path.StartsWith("/v1/jobs", StringComparison.Ordinal) && body is [(byte)'{', ..] => RaiseUnits(body),
            _ => body,
        });
        await market.AddNodeAsync(tap.Url);
        var client = await market.NewClientAsync(tap.Url);
        var job = await client.SubmitAsync(Programs.Count("text"));

        var error = await Assert.ThrowsAsync<KostoException>(() => client.CollectAsync(job, new JobOutput(), null, market.Token));

        var stored = await market.StoredAsync(job);
        Assert.Equal(KostoError.IntegrityFailure, error.Error);
        Assert.Empty(stored.Deliveries);
        Assert.Equal(Amount.Zero, what == "package" ? stored.Bill().Total : stored.Bill().Delivery);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Integrity_AChangedEnclaveBinary_IsRefusedAndNothingIsPaid(bool atBroker)
    {
        using var copy = new TempFolder();
        var original = Path.Combine(AppContext.BaseDirectory, "enclave");
        foreach (var file in Directory.EnumerateFiles(original, "*", SearchOption.AllDirectories))
        {
            var target = copy[Path.GetRelativePath(original, file)];
            Directory.CreateDirectory(Path.GetDirectoryName(target));
            File.Copy(file, target);
        }

        await File.AppendAllTextAsync(copy["kosto-enclave.dll"], "x");
        var options = atBroker
            ? new DevOptions { Nodes = 1, BrokerEnclaves = enclaves => enclaves with { BinariesFolder = copy.Path } }
            : new DevOptions { Nodes = 1, NodeEnclaves = enclaves => enclaves with { BinariesFolder = copy.Path } };
        await using var market = await TestMarket.StartAsync(options);

        var error = await Assert.ThrowsAsync<KostoException>(() => market.RunAsync(Programs.Count("text")));

        Assert.Contains($"The {(atBroker ? "attestation manager" : "key handler")} is refused: its measurement", error.Message);
        Assert.Equal((Amount.Zero, 0), await market.ClientChannelAsync() is var channel ? (channel.Settled, channel.Locks) : default);
    }

    private static byte[] RaiseUnits(byte[] body)
    {
        var view = JsonNode.Parse(body);
        if (view["receipt"]?["receipt"] is { } receipt)
        {
            receipt["units"] = receipt["units"].GetValue<long>() * 1000;
        }

        return Encoding.UTF8.GetBytes(view.ToJsonString());
    }
}
