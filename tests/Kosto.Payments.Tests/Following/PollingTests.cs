using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Tests.Chain;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Tests.Following;

public sealed class PollingTests : FollowingTest
{
    private const int HourSeconds = 60 * 60;
    private const int MostCallsAnHour = 10_000 / 24;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Tick_IdleWithAChannel_StaysWithinTheDailyCalls(bool isReadingHistory)
    {
        await RevealAsync(1);
        Pass(isReadingHistory ? 1_000_000 : 0);
        await OpenAsync();
        Pass(100);
        (Provider.ChainId, Provider.MaxRangeBlocks) = (SteadyChainId, 1000);
        StartService();
        await RunAsync(RoundSeconds);
        Provider.Calls = 0;

        await RunAsync(HourSeconds);

        Assert.Null(Watcher.Problem);
        Assert.Equal(isReadingHistory, await GapAsync() is not null);
        Assert.InRange(Provider.Calls, 60, MostCallsAnHour);
    }

    [Fact]
    public async Task Tick_PayerNamesAChannelAndThenReliesOnADeposit_SeesEachInTheNextRound()
    {
        StartService(Paced);
        await RunAsync(RoundSeconds);
        var id = await OpenAsync();
        await RunAsync(RoundSeconds);

        await NameAsync(id);
        await RunAsync(RoundSeconds);
        await Payer.SendAsync(ContractCall.Deposit(Deployment, id, default, Gwei));
        await AssertFailsAsync(KostoError.InsufficientFunds, () => AcceptAsync(id, 2_000_000_000));
        await RunAsync(RoundSeconds);
        await AcceptAsync(id, 2_000_000_000);

        Assert.Equal(Gwei + Gwei, (await Store.ReadAsync(reader => Ledgers.Payee(reader, id))).Promise.State.Settled);
    }

    [Fact]
    public async Task Tick_UnknownChannelsAreNamedWithoutEnd_LimitsItsCallsAndStillSeesARealOne()
    {
        await RevealAsync(1);
        PruneLogs();
        StartService(Paced);
        var names = 0;
        Task NameManyAsync() => Task.WhenAll(Enumerable.Range(0, 6).Select(_ => NameAsync(new ChannelId(ChainParty.SecretOf($"{names++}").Hash))));
        await RunAsync(200, NameManyAsync);
        Provider.Calls = 0;

        await RunAsync(600, NameManyAsync);
        var calls = Provider.Calls;
        var id = await OpenAsync();
        await RunAsync(PollSchedule.PeerPollSeconds + RoundSeconds, NameManyAsync);

        Assert.InRange(calls, 1, (600 / PollSchedule.PeerPollSeconds) * (ChainDemand.MaxNamedChannels + 5));
        Assert.NotNull(await FactsAsync(id));
    }

    [Theory]
    [InlineData("none")]
    [InlineData("eth_getLogs")]
    [InlineData("eth_getStorageAt")]
    public async Task Tick_LockNearsItsExpiryAfterARestart_RegistersItsSecretOnceWhateverIsRefused(string refused)
    {
        var (id, opening) = (await OpenAsync(), ChainParty.OpeningOf(1));
        StartService(Paced);
        await RunAsync(RoundSeconds);
        var held = ChainParty.LockOn(opening, Gwei) with { Expiry = Chain.Head.Time + Timing.MarginSeconds + 30 };
        await AcceptAsync(id, 0, held);
        await Store.WriteAsync(writer => Ledgers.UpdatePayee(writer, id, ledger => ledger.Learn(held.Id, opening)));
        await RevealAsync(2);
        Provider.Refuses = method => method == refused;
        StartService(Paced);

        await RunAsync(48);
        Assert.NotNull(await Payer.Chain.FindRevelationAsync(held.Root, opening.Units));
        await RunAsync(120);

        Assert.Equal(1, await Payee.Chain.Node.NonceAsync(Payee.Address));
        Assert.Equal(refused != "none", Watcher.Problem?.Contains($"refused {refused}") == true);
    }

    [Fact]
    public async Task Tick_EndpointServesAnotherChain_SendsNothing()
    {
        StartService();
        Provider.ChainId = 1;
        await Store.WriteAsync(writer => TransactionQueue.Enqueue(writer, "reveal", ContractCall.Reveal(Deployment, [ChainParty.OpeningOf(1)])));

        await RunAsync(2 * RoundSeconds);

        Assert.Contains("serves chain 1,", Watcher.Problem);
        Assert.Null((await Store.ReadAsync(reader => reader.Find(TransactionQueue.Pending, "reveal"))).Nonce);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Tick_NoBlockComes_StaysReadyOnlyIfAHeartbeatIsMined(bool sendsHeartbeat)
    {
        StartService(Paced with { MaxBlockAgeSeconds = 300, SendsHeartbeat = sendsHeartbeat });
        Provider.FrozenAt = Chain.Head.Number;
        var wasAlwaysReady = true;
        await RunAsync(RoundSeconds);

        await RunAsync(400, () => Task.FromResult(wasAlwaysReady &= Watcher.Problem is null));

        Assert.Equal(sendsHeartbeat, wasAlwaysReady);
        Assert.Equal(sendsHeartbeat ? 1 : 0, await Payee.Chain.Node.NonceAsync(Payee.Address));
    }
}
