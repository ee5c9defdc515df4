using System.Text.Json;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain;
using Kosto.Payments.Signing;

namespace Kosto.Cli.Tests.Market;

public sealed class MarketCommandTests : MarketRig
{
    [Fact]
    public async Task Run_DetachedAndCollected_IsShownBilledAndReconciled()
    {
        var id = (await SucceedAsync("run", "--detach", CliRig.Wordcount, "--stdin", Cli.Write("in.txt", "a b\n"))).Text.Trim();

        var got = await SucceedAsync("job", "get", id[..8], "--report", Cli["report.json"], "--out", Cli["out"]);

        var report = JsonElement.Parse(await File.ReadAllBytesAsync(Cli["report.json"]));
        var shown = await JsonAsync("job", "show", id);
        Assert.Equal("1 2 4\n", got.Text);
        Assert.Contains("run without --out", got.Stderr);
        Assert.Matches(@"(?s)attested: simulated.*matched: .*paid: .* = work .* \+ delivery .* \+ broker's fee", got.Stderr);
        Assert.Equal((id, "exited", "simulated"), (report.GetProperty("job").GetString(), report.GetProperty("outcome").GetString(), report.GetProperty("tee").GetString()));
        Assert.Equal(("delivered", Wei(report, "paid")), (shown.GetProperty("status").GetString(), Wei(shown.GetProperty("bill"), "total")));
        Assert.Matches(@"(?s)broker's fee: .*submitted.*matched to .*finished.*delivered", (await SucceedAsync("job", "show", id)).Text);
        Assert.Contains(id[..12], (await SucceedAsync("job", "list")).Text);

        await SucceedAsync("channel", "close");

        var channel = Assert.Single((await JsonAsync("statement")).GetProperty("channels").EnumerateArray());
        Assert.Equal((true, true, Wei(report, "paid")), (channel.GetProperty("closed").GetBoolean(), channel.GetProperty("reconciled").GetBoolean(), Wei(channel, "on_chain")));
        var lines = (await SucceedAsync("statement", "--csv")).Text.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Trim().Split(','));
        Assert.Equal(-(long)Wei(report, "paid"), lines.Where(cells => cells[1] == "job").Sum(cells => JsonSerializer.Deserialize<long>(cells[5])));
        (await Cli.RunAsync("run", CliRig.Wordcount)).AssertRefused("no open channel");
    }

    [Fact]
    public async Task Resync_AsAClient_KeepsItsChannelUsable()
    {
        var before = (await SucceedAsync("channel", "list")).Text;

        var resynced = await SucceedAsync("channel", "resync");

        Assert.Equal(before, resynced.Text);
        Assert.Equal("1 2 4\n", (await SucceedAsync("run", CliRig.Wordcount, "--stdin", Cli.Write("in.txt", "a b\n"))).Text);
    }

    [Fact]
    public async Task Run_DryRun_ShowsOffersAndTheMostAndLocksNothing()
    {
        var output = await SucceedAsync("run", "--dry-run", CliRig.Wordcount, "--budget", "1e9", "--reward", "5 gwei", "--retries", "1");

        Assert.Equal(2, output.Text.Split('\n').Count(line => line.StartsWith("0x", StringComparison.Ordinal)));
        Assert.Matches("most it can cost: +9 gwei, over 2 attempts", output.Text);
        Assert.Equal(0, (await JsonAsync("channel", "list"))[0].GetProperty("nonce").GetInt32());
    }

    [Fact]
    public async Task Run_DryRunWithAFolderAndAReport_WritesNeither()
    {
        await SucceedAsync("run", "--dry-run", CliRig.Wordcount, "--out", Cli["out"], "--report", Cli["out/report.json"]);

        Assert.False(Directory.Exists(Cli["out"]));
    }

    [Fact]
    public async Task Channel_TooSmallUntilADeposit_ThenRunsAndExitsAlone()
    {
        await SucceedAsync("channel", "close");
        (await Cli.RunAsync("channel", "open", "--deposit", "5")).AssertRefused("ambiguous");
        await SucceedAsync("channel", "open", "--deposit", "5gwei");
        (await Cli.RunAsync("run", CliRig.Wordcount)).AssertRefused("deposit is too small");

        await SucceedAsync("channel", "deposit", "0.01eth");
        await SucceedAsync("run", CliRig.Wordcount);

        Assert.Contains("is closing until", (await SucceedAsync("channel", "close", "--force")).Text);
        await Market.Chain.Rpc.IncreaseTimeAsync(4 * 24 * 3600);
        await Cli.RunAsync("channel", "close", "--all");
        var closed = (await JsonAsync("channel", "list")).EnumerateArray().MaxBy(channel => Wei(channel, "settled"));
        Assert.Equal(("closed", (UInt128)1_010_100), (closed.GetProperty("status").GetString(), Wei(closed, "withdrawn")));
    }

    [Fact]
    public async Task Channel_WithAJobInFlight_IsNotClosedUntilItIsCancelled()
    {
        var id = (await SucceedAsync("run", "--detach", Cli.Write("spin.wat", Guests.Spin))).Text.Trim();

        (await Cli.RunAsync("channel", "close")).AssertRefused("jobs still hold locks");

        await SucceedAsync("job", "cancel", id);
        Assert.Equal("cancelled", (await JsonAsync("job", "list"))[0].GetProperty("status").GetString());
        Assert.Contains("is closed", (await SucceedAsync("channel", "close")).Text);
    }

    [Fact]
    public async Task Run_TheFirstBrokerDown_MovesOnToTheNext()
    {
        var home = new KostoHome(Cli["home"]);
        var down = await DevMarket.StartAsync(new KostoHome(Cli["other"]), new DevOptions { Nodes = 0 }, CancellationToken.None);
        await down.DisposeAsync();
        (Profile.Read(home) with { Brokers = [down.Broker.Url, Market.Broker.Url] }).Write(home);

        Assert.Equal("0 0 0\n", (await SucceedAsync("run", CliRig.Wordcount)).Text);
        (await Cli.RunAsync("run", "--broker", $"{down.Broker.Url}", CliRig.Wordcount)).AssertRefused("Cannot reach the broker");
    }

    [Fact]
    public async Task Wallet_SendAndContractDeploy_ReachTheChain()
    {
        var before = Wei(await JsonAsync("wallet", "balance"), "balance");
        var to = new Account(Entropy.System.NewSecret()).Address;

        await SucceedAsync("wallet", "send", "2eth", $"{to}");
        var contract = AddressText.Parse((await SucceedAsync("contract", "deploy")).Text.Trim());

        var chain = await ChainClient.ConnectAsync(Market.Chain.Rpc, contract);
        Assert.Equal(new Amount(2_000_000_000_000_000_000), await chain.BalanceAsync(to));
        Assert.True(before - Wei(await JsonAsync("wallet", "balance"), "balance") > 2_000_000_000_000_000_000);
        Assert.NotEqual(Market.Chain.Deployment, chain.Deployment);
    }

    [Fact]
    public async Task Profile_AMisspeltKey_NamesTheFileTheLineAndTheRightKey()
    {
        Cli.Write("home/profile.json", (await File.ReadAllTextAsync(Cli["home/profile.json"])).Replace("\"brokers\"", "\"brokres\""));

        var output = await Cli.RunAsync("job", "list");

        output.AssertRefused("profile.json, line 3");
        Assert.Contains("brokers", output.Stderr);
    }

    [SkippableFact]
    public async Task Run_CtrlC_DetachesAndSaysHowToReturn()
    {
        Skip.If(OperatingSystem.IsWindows());
        using var run = new KostoProcess(Cli["home"], "run", Cli.Write("spin.wat", Guests.Spin));
        while (!run.Stderr.Contains("running:") && !run.HasExited)
        {
            await Task.Delay(50);
        }

        // A shell starts a background job with SIGINT ignored, and the command treats both signals alike.
        await run.SignalAsync("TERM");

        Assert.Equal(130, await run.ExitAsync());
        Assert.Matches("kosto job get [0-9a-f]{12}.*kosto job cancel", run.Stderr);
        Assert.Equal("running", (await JsonAsync("job", "list"))[0].GetProperty("status").GetString());
    }
}
