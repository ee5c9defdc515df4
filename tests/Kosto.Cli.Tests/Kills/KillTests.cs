using System.Globalization;
using System.Text.Json;
using Kosto.Cli.Tests.Market;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Payments.Channels;

namespace Kosto.Cli.Tests.Kills;

/// <summary>Real processes under load, killed with SIGKILL at moments that a seed picks. <c>KOSTO_KILL_SEED</c> and <c>KOSTO_KILLS</c> vary the run.</summary>
public sealed class KillTests : IDisposable
{
    private const int JobsPerKill = 3;

    private readonly CliRig _cli = new();
    private readonly List<KostoProcess> _started = [];
    private readonly Random _random = new(Setting("KOSTO_KILL_SEED", 1));
    private readonly int _kills = Setting("KOSTO_KILLS", 3);

    public void Dispose()
    {
        _started.ForEach(process => process.Dispose());
        _cli.Dispose();
    }

    [SkippableFact]
    public async Task Kill_AllOfKostoDev_ComesBackWithItsChainChannelsAndJobs()
    {
        Skip.IfNot(OperatingSystem.IsLinux());
        var port = "0";
        async Task<KostoProcess> StartDevAsync() => await Start("home", "dev", "--nodes", "2", "--port", port).ReadyAsync();
        var dev = await StartDevAsync();
        port = $"{Profile.Read(new KostoHome(_cli["home"])).Brokers[0].Port}";

        var batch = StartBatch();
        for (var kill = 0; kill < _kills; kill++)
        {
            await KillUnderLoadAsync(dev, batch);
            dev = await StartDevAsync();
            batch = batch.HasExited ? StartBatch() : batch;
        }

        await AssertFinishesAndBalancesAsync(batch, "home/dev/broker", "home/dev/node-1", "home/dev/node-2");
    }

    [SkippableFact]
    public async Task Kill_ClientBrokerAndNodeInTurn_EveryJobEndsAndTheBooksBalance()
    {
        Skip.IfNot(OperatingSystem.IsLinux());
        await using var owned = new AsyncDisposableStack();
        var chain = await DevChainAccess.StartEmbeddedAsync(owned, _cli["chain"], 0, CancellationToken.None);
        string[] onChain = ["--rpc", $"{chain.Url}", "--contract", $"{chain.Deployment.Contract}"];
        var listen = "127.0.0.1:0";
        Task<KostoProcess> StartBrokerAsync() => Start("broker", ["broker", "serve", "--listen", listen, .. onChain]).ReadyAsync();
        Task<KostoProcess> StartNodeAsync() => Start("node", ["node", "serve", "--slots", "2", "--broker", $"http://{listen}", .. onChain]).ReadyAsync();
        var broker = await StartBrokerAsync();
        listen = Profile.TryRead(new KostoHome(_cli["broker"]), Role.Broker).Brokers[0].Authority;
        var node = await StartNodeAsync();
        Assert.Equal(0, (await _cli.RunAsync(["channel", "open", "--deposit", "1eth", "--broker", $"http://{listen}", .. onChain])).Code);

        var batch = StartBatch();
        for (var kill = 0; kill < _kills; kill++)
        {
            await KillUnderLoadAsync(new[] { batch, broker, node }[kill % 3], batch);
            broker = broker.HasExited ? await StartBrokerAsync() : broker;
            node = node.HasExited ? await StartNodeAsync() : node;
            batch = batch.HasExited ? StartBatch() : batch;
        }

        await AssertFinishesAndBalancesAsync(batch, "broker", "node");
    }

    private static int Setting(string name, int fallback) => Environment.GetEnvironmentVariable(name) is { } text ? int.Parse(text, CultureInfo.InvariantCulture) : fallback;

    private static string[] StatOf(string pid)
    {
        try
        {
            var stat = File.ReadAllText($"/proc/{pid}/stat");
            return stat[(stat.LastIndexOf(')') + 2)..].Split(' ');
        }
        catch (IOException)
        {
            return ["Z", ""];
        }
    }

    private static UInt128 Sum(IEnumerable<JsonElement> rows, string key) => rows.Aggregate(UInt128.Zero, (sum, row) => sum + MarketRig.Wei(row, key));

    private KostoProcess Start(string home, params string[] args)
    {
        _started.Add(new KostoProcess(_cli[home], args));
        return _started[^1];
    }

    private KostoProcess StartBatch()
    {
        var lines = Enumerable.Range(0, JobsPerKill * (_kills + 1)).Select(tile => $$"""{"args": ["--tile", {{tile % 16}}]}""");
        var list = _cli.Write($"jobs-{_started.Count}.jsonl", string.Join('\n', lines));
        return Start("home", "batch", CliRig.Mandelbrot, "--jobs", list, "--out", _cli["out"], "--retries", "1", "--parallel", "3", "--", "--grid", "4x4");
    }

    private int Results() => Directory.Exists(_cli["out"]) ? Directory.GetDirectories(_cli["out"]).Count(folder => File.Exists(Path.Combine(folder, "report.json"))) : 0;

    private async Task KillUnderLoadAsync(KostoProcess victim, KostoProcess batch)
    {
        var before = Results();
        await Poll.UntilAsync(() => Results() > before || batch.HasExited);
        await Task.Delay(_random.Next(400));
        var enclaves = Directory.GetDirectories("/proc").Select(Path.GetFileName).Where(pid => pid.All(char.IsDigit) && StatOf(pid)[1] == $"{victim.Id}").ToList();

        victim.Kill();

        Assert.True(victim == batch || enclaves.Count > 0);
        await Poll.UntilAsync(() => enclaves.All(pid => StatOf(pid)[0] == "Z"));
    }

    private async Task AssertFinishesAndBalancesAsync(KostoProcess batch, string broker, params string[] nodes)
    {
        for (var tries = 0; await batch.ExitAsync() != 0; tries++)
        {
            Assert.True(tries < 3, batch.Stderr);
            batch = StartBatch();
        }

        // Closing by agreement works only once no job holds a lock.
        await Poll.UntilAsync(async () => (await _cli.RunAsync("channel", "close")).Code == 0);
        var jobs = (await JsonAsync("home", "job", "list")).EnumerateArray().ToList();
        var bills = jobs.ConvertAll(job => job.GetProperty("bill"));
        List<JsonElement> earned = [];
        foreach (var node in nodes)
        {
            await Poll.UntilAsync(async () => (await JsonAsync(node, "channel", "list")).EnumerateArray().All(channel => channel.GetProperty("locks").GetInt32() == 0));
            Assert.Equal(0, (await _cli.RunInAsync(node, "channel", "close", "--all")).Code);
            earned.AddRange((await JsonAsync(node, "statement")).GetProperty("channels").EnumerateArray());
        }

        var paid = (await JsonAsync("home", "statement")).GetProperty("channels").EnumerateArray().ToList();
        var routed = (await JsonAsync(broker, "statement")).GetProperty("channels").EnumerateArray();
        Assert.Equal(JobsPerKill * (_kills + 1), jobs.Count(job => job.GetProperty("status").GetString() == "delivered"));
        Assert.All(jobs, job => Assert.True(job.GetProperty("status").GetString() is "delivered" or "failed" or "cancelled"));
        Assert.All(paid.Concat(earned).Concat(routed), channel => Assert.True(channel.GetProperty("reconciled").GetBoolean(), $"{channel}"));
        Assert.Equal(Sum(bills, "total"), Sum(paid, "on_chain"));
        Assert.Equal(Sum(bills, "work") + Sum(bills, "delivery"), Sum(earned, "on_chain"));
    }

    private async Task<JsonElement> JsonAsync(string home, params string[] args)
    {
        var output = await _cli.RunInAsync(home, [.. args, "--json"]);
        Assert.True(output.Code == 0, output.Stderr);
        return JsonElement.Parse(output.Stdout);
    }
}
