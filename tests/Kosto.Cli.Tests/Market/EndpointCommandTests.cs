using System.Text.Json;
using Kosto.DevChain;
using Kosto.DevChain.Rpc;

namespace Kosto.Cli.Tests.Market;

public sealed class EndpointCommandTests : MarketRig
{
    private const string Key = "sk-0123456789abcdef";
    private const string Shop = "0x1212121212121212121212121212121212121212";

    [Fact]
    public async Task ChannelOpen_FirstOfTwoEndpointsIsDown_UsesTheSecondKeepsBothAndShowsNoKey()
    {
        var down = await StoppedEndpointAsync();

        var opened = await SucceedAsync("channel", "open", "--deposit", "1gwei", "--rpc", down, "--rpc", $"{Market.Chain.Url}");
        var sent = await SucceedAsync("wallet", "send", "1gwei", Shop);

        var profile = JsonElement.Parse(await File.ReadAllBytesAsync(Cli["home/profile.json"]));
        Assert.Equal([down, $"{Market.Chain.Url}"], profile.GetProperty("rpc").EnumerateArray().Select(url => url.GetString()));
        Assert.Matches("sending: The open transaction is 0x[0-9a-f]{64}", opened.Stderr);
        Assert.Contains(sent.Text.Trim(), sent.Stderr);
        Assert.Contains("is used", sent.Stderr);
        Assert.DoesNotContain(Key, opened.Stderr + sent.Stderr);
    }

    [Fact]
    public async Task WalletSend_CeilingInTheProfileIsBelowTheBaseFee_SaysSoUntilTheOptionRaisesIt()
    {
        await SucceedAsync("channel", "open", "--deposit", "1gwei", "--max-gas-price", "5gwei", "--chain-family", "op-stack");
        var chain = (DevelopmentChain)Market.Chain.Rpc;
        chain.SetBaseFee(new Amount(6_000_000_000));
        chain.Mine();

        (await Cli.RunAsync("wallet", "send", "1gwei", Shop)).AssertRefused("above the ceiling of 5 gwei");

        Assert.StartsWith("0x", (await SucceedAsync("wallet", "send", "1gwei", Shop, "--max-gas-price", "7gwei")).Text);
    }

    private static async Task<string> StoppedEndpointAsync()
    {
        using var chain = DevelopmentChain.InMemory(TimeProvider.System);
        await using var server = await DevChainServer.StartAsync(chain);
        return $"{server.Url}{Key}";
    }
}
