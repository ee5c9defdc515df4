using System.Text.Json;
using Kosto.Payments.Chain;
using Kosto.Payments.Watching;

namespace Kosto.Payments.Tests.Following;

public sealed class ConfirmationTests : FollowingTest
{
    [Theory]
    [InlineData("12", "12")]
    [InlineData("1m30s", "\"90s\"")]
    [InlineData(" Safe", "\"safe\"")]
    [InlineData("finalized", "\"finalized\"")]
    public void Parse_EachKind_IsStoredAndReadBack(string typed, string json)
    {
        var rule = ConfirmationRule.Parse(typed);

        Assert.Equal(json, JsonSerializer.Serialize(rule));
        Assert.Equal(rule, JsonSerializer.Deserialize<ConfirmationRule>(json));
    }

    [Theory]
    [InlineData("")]
    [InlineData("-1")]
    [InlineData("101")]
    [InlineData("0s")]
    [InlineData("16m")]
    [InlineData("latest")]
    public void Parse_Nonsense_Refuses(string typed) =>
        Assert.Equal(KostoError.InvalidInput, Assert.Throws<KostoException>(() => ConfirmationRule.Parse(typed)).Error);

    [Theory]
    [InlineData(1, "12")]
    [InlineData(8453, "60s")]
    [InlineData(42_161, "60s")]
    [InlineData(31_337, "0")]
    [InlineData(987_654, "120s")]
    public void ConfirmationOf_AChain_SuitsItsBlocks(long chainId, string expected) => Assert.Equal(expected, $"{KnownChains.ConfirmationOf(chainId)}");

    [Theory]
    [InlineData(SteadyChainId)]
    [InlineData(ArbitrumChainId)]
    [InlineData(1)]
    public async Task ConfirmedBlock_ByAge_IsTheNewestThatIsOldEnoughWhateverTheUsualBlockTime(long chainId)
    {
        Provider.ChainId = chainId;
        Pass(1000);
        Chain.Mine(7);
        var (client, time) = (Client(ConfirmationRule.OfSeconds(60)), Chain.Head.Time);
        Pass(60);

        var head = await client.Node.BlockAsync();
        var block = await client.ConfirmedUnderAsync(head);

        Assert.InRange(block.Time, time - 10, head.Time - 60);
        Assert.True(await client.IsConfirmedAsync(block.Number, head));
        Assert.False(await client.IsConfirmedAsync(block.Number + 1, head));
    }

    [Theory]
    [InlineData(ArbitrumChainId, true)]
    [InlineData(SteadyChainId, false)]
    public async Task ReadChannel_NoBlockFollowsIt_IsConfirmedByTheClockOnlyWhereAChainMayBeQuiet(long chainId, bool isConfirmed)
    {
        Pass(100);
        var id = await OpenAsync();
        (Provider.ChainId, Provider.FrozenAt) = (chainId, Chain.Head.Number);
        Assert.Null(await Client().ReadChannelAsync(id));

        Pass(61);

        Assert.Equal(isConfirmed, await Client().ReadChannelAsync(id) is not null);
    }

    [Fact]
    public async Task Tick_FinalizedIsOlderThanTheEndpointsState_FollowsItAllTheSame()
    {
        Pass(1000);
        (Provider.TagLag, Provider.KeptStates) = (600, 64);
        StartService(rule: ConfirmationRule.Finalized);
        await RunAsync(RoundSeconds);
        var id = await OpenAsync();
        Pass(500);
        var later = await OpenAsync("later");
        await RunAsync(RoundSeconds);
        Assert.Null(await FactsAsync(id));

        Pass(100);
        await RunAsync(RoundSeconds);

        Assert.Null(Watcher.Problem);
        Assert.Equal(Gwei, (await FactsAsync(id)).Deposit);
        Assert.Equal(Gwei, (await Service.Chain.ReadChannelAsync(id)).Deposit);
        Assert.Null(await FactsAsync(later));
        await AssertFailsAsync(KostoError.Unavailable, () => Service.Chain.ReadChannelAsync(later));
    }

    [Fact]
    public async Task Tick_EndpointLacksTheTag_SaysSo()
    {
        StartService(rule: ConfirmationRule.Safe);

        await RunAsync(RoundSeconds);

        Assert.Contains("has no block safe", Watcher.Problem);
    }

    [Fact]
    public async Task Tick_StoreWasFollowedUnderAShorterRule_StaysReady()
    {
        Pass(1000);
        StartService();
        await RunAsync(RoundSeconds);
        Provider.TagLag = 900;
        StartService(new WatchPolicy { MaxBlockAgeSeconds = 300 }, ConfirmationRule.Finalized);

        Pass(400);
        await RunAsync(RoundSeconds);

        Assert.Null(Watcher.Problem);
    }
}
