using System.Net;
using System.Net.Sockets;
using System.Text.RegularExpressions;

namespace Kosto.Cli.Tests.Market;

public sealed class DirectCommandTests : MarketRig
{
    [Fact]
    public async Task Node_ServingWhileItsBrokerIsDown_TakesRunsAndBatchesAndIsPaid()
    {
        using var down = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        down.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        using var node = new KostoProcess(
            Cli["node"], "node", "serve", "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0", "--broker", $"http://{down.LocalEndPoint}",
            "--rpc", $"{Market.Chain.Url}", "--contract", $"{Market.Chain.Deployment.Contract}");
        await node.ReadyAsync();
        var url = Regex.Match(node.Stdout, @"direct: (\S+)").Groups[1].Value;
        var input = Cli.Write("in.txt", "a b\n");

        var detached = await SucceedAsync("run", "--node", url, "--detach", CliRig.Wordcount, "--stdin", input);
        Assert.Contains("opening: a channel", detached.Stderr);
        Assert.Equal("1 2 4\n", (await SucceedAsync("job", "get", detached.Text.Trim())).Text);
        var bill = (await JsonAsync("job", "show", detached.Text.Trim())).GetProperty("bill");
        Assert.Equal(UInt128.Zero, Wei(bill, "fee"));
        Assert.DoesNotContain("opening", (await SucceedAsync("batch", "--node", url, CliRig.Wordcount, "--out", Cli["out"], "--each", input)).Stderr);

        await SucceedAsync("channel", "close", "--all");
        var channels = (await JsonAsync("statement")).GetProperty("channels").EnumerateArray().ToList();
        Assert.All(channels, channel => Assert.True(channel.GetProperty("closed").GetBoolean() && channel.GetProperty("reconciled").GetBoolean()));
        Assert.Equal([UInt128.Zero, 2 * Wei(bill, "total")], channels.Select(channel => Wei(channel, "on_chain")).Order());

        Assert.Contains("to the node", (await SucceedAsync("channel", "open", "--node", url, "--deposit", "1eth")).Stderr);
        (await Cli.RunAsync("channel", "open", "--node", $"{Market.Broker.Url}", "--deposit", "1eth")).AssertRefused("not a node");
        (await Cli.RunAsync("run", "--node", $"http://{down.LocalEndPoint}", CliRig.Wordcount)).AssertRefused("Cannot reach the node");
    }
}
