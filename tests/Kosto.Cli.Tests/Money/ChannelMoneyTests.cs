using System.Text.Json;
using Kosto.Cli.Tests.Market;
using Kosto.Configuration;

namespace Kosto.Cli.Tests.Money;

public sealed class ChannelMoneyTests : MarketRig
{
    [Fact]
    public async Task Commands_OnAnEndpointOfAnotherChain_NameBothChains()
    {
        (Profile.Read(new KostoHome(Cli["home"])) with { ChainId = 10 }).Write(new KostoHome(Cli["home"]));

        string[][] commands = [["wallet", "balance"], ["wallet", "send", "1wei", $"{Market.Broker.Party.Address}"], ["channel", "close"], ["channel", "resync"]];
        foreach (var command in commands)
        {
            (await Cli.RunAsync(command)).AssertRefused($"serves chain {Market.Chain.Deployment.ChainId}, not chain 10");
        }
    }

    [Fact]
    public async Task Withdraw_AtALoss_AsksAtATerminalAndWarnsElsewhere()
    {
        string[] withdraw = ["channel", "withdraw", "--all", "--role", "broker"];
        var brokerHome = Cli["home/dev/broker"];
        await SucceedAsync("run", CliRig.Wordcount);

        Cli.Answers = new(["n"]);
        var declined = await Cli.RunInAsync(brokerHome, withdraw);
        var flagged = await Cli.RunInAsync(brokerHome, [.. withdraw, "--yes"]);
        Cli.Answers = null;
        await SucceedAsync("run", CliRig.Wordcount);
        var scripted = await Cli.RunInAsync(brokerHome, withdraw);

        Assert.Equal((125, "", 0, 0), (declined.Code, declined.Text, flagged.Code, scripted.Code));
        Assert.StartsWith("withdrew 0.0010101 gwei", flagged.Text);
        Assert.StartsWith("withdrew ", scripted.Text);
        Assert.Contains("costs more than it brings", scripted.Stderr);
    }

    [Fact]
    public async Task Recover_WithOnlyTheWallet_ClosesAtOnceForWhatWasSigned()
    {
        await SucceedAsync("run", CliRig.Wordcount);

        var recovered = await RecoverAsync("--broker", $"{Market.Broker.Url}");
        var again = await RecoverAsync();

        Assert.Contains("is closed", recovered.Text);
        Assert.Equal((UInt128)1_010_100, Wei(JsonElement.Parse((await Cli.RunInAsync("rescue", "channel", "list", "--json")).Stdout)[0], "withdrawn"));
        Assert.Contains("no lost channel", again.Stderr);
    }

    [Fact]
    public async Task Recover_WithAnUnfinishedJob_ClosesWithoutAgreement()
    {
        await SucceedAsync("run", Cli.Write("spin.wat", Guests.Spin), "--budget", "1e14", "--detach");

        var recovered = await RecoverAsync("--broker", $"{Market.Broker.Url}");

        Assert.Contains("jobs still hold locks", recovered.Stderr);
        Assert.Contains("is closing until", recovered.Text);
    }

    [Fact]
    public async Task Recover_WhereNothingIsLost_LeavesTheChannelOpen()
    {
        var output = await SucceedAsync("channel", "recover");

        Assert.Contains("stays open", output.Stderr);
        Assert.Equal("open", (await JsonAsync("channel", "list"))[0].GetProperty("status").GetString());
    }

    private async Task<CliOutput> RecoverAsync(params string[] options)
    {
        Cli.Write("rescue/wallets/dev-client.json", await File.ReadAllTextAsync(Cli["home/wallets/dev-client.json"]));
        var output = await Cli.RunInAsync("rescue", ["channel", "recover", "--rpc", $"{Market.Chain.Url}", .. options]);
        Assert.True(output.Code == 0, output.Stderr);
        return output;
    }
}
