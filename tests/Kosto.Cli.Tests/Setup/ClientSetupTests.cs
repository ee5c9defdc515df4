using System.Text.Json;
using Kosto.Cli.Run;
using Kosto.Cli.Tests.Market;
using Kosto.Configuration;

namespace Kosto.Cli.Tests.Setup;

public sealed class ClientSetupTests : MarketRig
{
    [Fact]
    public async Task Setup_AtATerminalAndThenAgain_OpensOneChannelThatRunsAJob()
    {
        Cli.Answers = new([$"{Market.Broker.Url}", $"{Market.Chain.Url}", "0.5eth", "y"]);
        var first = await Cli.RunInAsync("new", "setup", "client");
        Cli.Answers = null;
        var again = await Cli.RunInAsync("new", "setup", "client", "--deposit", "0.5eth");

        Assert.True(first.Code == 0, first.Stderr);
        Assert.Contains($"attestation: {MarketRun.SimulatedWarning}", first.Stderr);
        Assert.Equal(first.Text, again.Text);
        Assert.Single(JsonElement.Parse((await Cli.RunInAsync("new", "channel", "list", "--json")).Stdout).EnumerateArray());
        Assert.Equal("0 0 0\n", (await Cli.RunInAsync("new", "run", CliRig.Wordcount)).Text);
    }

    [Theory]
    [InlineData("setup", "client")]
    [InlineData("channel", "open")]
    public async Task Joining_UnderAPolicyThatRefusesTheBroker_MovesNoMoney(string command, string subcommand)
    {
        var policy = Cli.Write("policy.json", $$"""{"platforms": ["sgx"], "measurements": [{"platform": "sgx", "measurement": "{{new string('a', 64)}}"}]}""");

        var output = await Cli.RunInAsync("new", command, subcommand, "--broker", $"{Market.Broker.Url}", "--rpc", $"{Market.Chain.Url}", "--deposit", "1eth", "--policy", policy);

        Assert.Equal(125, output.Code);
        Assert.Contains("it is simulated, which protects nothing", output.Stderr);
        Assert.False(File.Exists(Cli["new/profile.json"]));
    }

    [Fact]
    public async Task Setup_WritingAPolicy_LeavesAnotherAlone()
    {
        Cli.Write("home/policy.json", "mine");

        await SucceedAsync("setup", "client", "--allow-simulated");

        Assert.Equal(("mine", "policy-2.json"), (await File.ReadAllTextAsync(Cli["home/policy.json"]), Profile.Read(new KostoHome(Cli["home"])).Policy));
    }
}
