using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Tests.Chain;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.Memory;

namespace Kosto.Payments.Tests.Following;

public sealed class JoiningTests : FollowingTest
{
    [Fact]
    public async Task Tick_LogsArePruned_IsReadyAndReadsANamedChannelWithNoCredit()
    {
        var id = await OpenAsync();
        PruneLogs();
        Provider.KeptStates = 64;
        StartService(Paced);
        await RunAsync(RoundSeconds);
        Assert.Null(Watcher.Problem);

        await NameAsync(id);
        await RunAsync(RoundSeconds);

        Assert.Equal(Gwei, (await FactsAsync(id)).Deposit);
        Assert.Equal(Amount.Zero, (await Store.ReadAsync(reader => Ledgers.Payee(reader, id))).Credit);
        Assert.NotNull(await Store.ReadAsync(reader => new ChannelRequirements(default, long.MaxValue).Refusal(reader, ChainView.Facts(reader, id))));
    }

    [Fact]
    public async Task Tick_FirstEventOfAnOldChannelIsADeposit_GivesCreditOnlyToANewOne()
    {
        var old = await OpenAsync();
        PruneLogs();
        StartService();
        await RunAsync(RoundSeconds);

        await Payer.SendAsync(ContractCall.Deposit(Deployment, old, default, Gwei));
        var opened = await OpenAsync("new");
        await RunAsync(RoundSeconds);

        Assert.Equal(Gwei + Gwei, (await FactsAsync(old)).Deposit);
        Assert.Equal(Amount.Zero, (await Store.ReadAsync(reader => Ledgers.Payee(reader, old))).Credit);
        Assert.Equal(Gwei.Scale(GasCosts.LeastOpen, 1), (await Store.ReadAsync(reader => Ledgers.Payee(reader, opened))).Credit);
    }

    [Fact]
    public async Task Tick_HeldSecretWasRegisteredBeforeTheFirstBlock_CountsItAndSendsNothing()
    {
        var (id, opening) = (await OpenAsync(), ChainParty.OpeningOf(1));
        await RevealAsync(1);
        PruneLogs();
        StartService(Paced);
        await NameAsync(id);
        await RunAsync(RoundSeconds);
        var held = ChainParty.LockOn(opening, Gwei) with { Expiry = Chain.Head.Time + Timing.MarginSeconds + 30 };
        await AcceptAsync(id, 0, held);
        await Store.WriteAsync(writer => Ledgers.UpdatePayee(writer, id, ledger => ledger.Learn(held.Id, opening)));

        await RunAsync(60);

        Assert.Equal(opening.Units, (await Store.ReadAsync(reader => ChainView.Registry(reader)(held))).Units);
        Assert.Equal(0, await Payee.Chain.Node.NonceAsync(Payee.Address));
    }

    [Fact]
    public async Task Tick_LongHistoryInNarrowRanges_IsReadyAtOnceAndReadsItOnceAcrossRestarts()
    {
        var id = await OpenAsync();
        Pass(1200);
        await RevealAsync(1);
        (Provider.MaxRangeBlocks, Provider.RateLimitEvery) = (10, 25);
        StartService();
        await RunAsync(RoundSeconds);
        Assert.Null(Watcher.Problem);
        Assert.Equal(1, (await GapAsync()).Position.UnreadEvents);
        Provider.Ranges.Clear();

        for (var starts = 0; starts < 40; starts++)
        {
            StartService();
            await RunAsync(RoundSeconds);
        }

        Assert.Null(await GapAsync());
        Assert.NotNull(await FactsAsync(id));
        Assert.Equal(1, await Store.ReadAsync(reader => reader.Count(ChainTables.Roots)));
        Assert.Distinct(Provider.Ranges);
    }

    [Fact]
    public async Task Tick_FullHistoryIsNeeded_TakesNoWorkUntilAnEndpointHasIt()
    {
        await RevealAsync(1);
        PruneLogs();
        StartService(new WatchPolicy { NeedsFullHistory = true });
        await RunAsync(RoundSeconds);
        Assert.Contains("first 1 event(s)", Watcher.Problem);

        Provider.FirstLogBlock = 0;
        StartService(new WatchPolicy { NeedsFullHistory = true });
        await RunAsync(RoundSeconds);

        Assert.Null(Watcher.Problem);
    }

    [Fact]
    public async Task Tick_ResyncOnPrunedLogs_ReadsItsChannelsAgainAndKeepsTheirCredit()
    {
        var id = await OpenAsync();
        StartService(Paced);
        await RunAsync(RoundSeconds);
        var before = await Store.ReadAsync(reader => Ledgers.Payee(reader, id));
        PruneLogs();

        await Store.WriteAsync(ChainTables.Reset);
        await RunAsync(RoundSeconds);

        var after = await Store.ReadAsync(reader => Ledgers.Payee(reader, id));
        Assert.Null(Watcher.Problem);
        Assert.NotNull(await FactsAsync(id));
        Assert.Equal((LedgerStatus.Active, before.Credit), (after.Status, after.Credit));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(40)]
    public async Task Tick_ResyncOfAPayer_LetsNoLockExpireBeforeItsSecretIsReadAgain(int refusedRounds)
    {
        Pass(2000);
        var (id, opening) = (await OpenAsync(), ChainParty.OpeningOf(1));
        var owed = new OwedLock(ChainParty.LockOn(opening, Gwei) with { Expiry = Chain.Head.Time + 100 }, null);
        await Store.WriteAsync(writer => Ledgers.UpdatePayer(writer, id, ledger => ledger.Add([owed], Gwei)));
        await RevealAsync(1);
        Pass(2000);
        Provider.MaxRangeBlocks = 10;
        StartService(Paced, account: Payer.Account);

        await RunAsync(RoundSeconds);
        Assert.Contains("reading the contract's history", Watcher.Problem);
        Provider.Refuses = method => method == "eth_getLogs";
        await RunAsync(refusedRounds * RoundSeconds);
        Provider.Refuses = _ => false;
        await RunAsync(5 * RoundSeconds);

        Assert.Null(Watcher.Problem);
        Assert.Equal(Gwei, (await Store.ReadAsync(reader => Ledgers.Payer(reader, id))).State.Settled);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Tick_RestoredStoreLaterFindsAnOldChannel_TakesOnlyThatOneForStale(bool hadStarted)
    {
        using var folder = new TempFolder();
        var old = await OpenAsync();
        PruneLogs();
        StartService();
        await RunAsync(hadStarted ? RoundSeconds : 0);
        await new RollbackGuard(new MemoryStore(), folder["witness"]).AdvanceAsync(default);
        Assert.True(await new RollbackGuard(Store, folder["witness"]).AdvanceAsync(default));
        await RunAsync(RoundSeconds);

        var opened = await OpenAsync("new");
        await NameAsync(old);
        await RunAsync(RoundSeconds);

        Assert.Equal((LedgerStatus.Stale, LedgerStatus.Active), await Store.ReadAsync(reader => (Ledgers.Payee(reader, old).Status, Ledgers.Payee(reader, opened).Status)));
    }

    [Fact]
    public async Task Tick_CatchUpMeetsRateLimitsAndRestarts_AsksForNoRangeTwiceAndShowsItsProgress()
    {
        StartService();
        await RunAsync(RoundSeconds);
        await RevealAsync(1);
        Pass(3000);
        await RevealAsync(2);
        Provider.MaxRangeBlocks = 10;
        await RunAsync(RoundSeconds);
        Assert.Contains($"{Watcher.BlocksBehind} blocks are left", Watcher.Problem);
        Assert.InRange(Watcher.BlocksBehind, 1000, 2900);

        Provider.RateLimitEvery = 70;
        for (var starts = 0; starts < 12; starts++)
        {
            StartService();
            await RunAsync(RoundSeconds);
        }

        Assert.Null(Watcher.Problem);
        Assert.Equal(2, await Store.ReadAsync(reader => reader.Count(ChainTables.Roots)));
        Assert.Distinct(Provider.Ranges);
    }

    [Theory]
    [InlineData(24_000_000, false)]
    [InlineData(24_000_000, true)]
    [InlineData(10, true)]
    public async Task Search_ContractSawAnotherChainsHeight_FindsChannelsAndSecrets(long origin, bool headersTell)
    {
        Pass(5_000_000);
        var created = Chain.Head.Number;
        var (id, opening) = (await OpenAsync(), ChainParty.OpeningOf(1));
        await RevealAsync(1);
        Pass(100);
        (Provider.ChainId, Provider.OriginBlock, Provider.MaxRangeBlocks) = (ArbitrumChainId, origin, 10_000);
        Provider.L1NumberOf = headersTell ? number => number < created ? origin - 1 : origin : null;

        Assert.Equal([id], (await Client().FindChannelsAsync(Payer.Address)).Channels);
        Assert.Equal(opening.Secret, (await Client().FindRevelationAsync(opening.ComputeRoot(), opening.Units)).Opening.Secret);
        Assert.Equal(headersTell ? created : 0, await Client().FirstBlockAsync());
        StartService();
        await RunAsync(RoundSeconds);

        Assert.NotNull(await FactsAsync(id));
        Assert.InRange(Provider.Ranges.Count, 3, 5);
    }

    [Fact]
    public async Task FindChannels_OlderLogsArePruned_SaysHowManyEventsAreMissing()
    {
        await OpenAsync();
        PruneLogs();
        var id = await OpenAsync("new");

        var found = await Client().FindChannelsAsync(Payer.Address);

        Assert.Equal([id], found.Channels);
        Assert.Equal(1, found.UnreadEvents);
    }
}
