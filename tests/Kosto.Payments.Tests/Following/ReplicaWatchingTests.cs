using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Tests.Chain;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Payments.Tests.Following;

/// <summary>Two replicas of a payer on one store.</summary>
public sealed class ReplicaWatchingTests : FollowingTest
{
    [Fact]
    public async Task Tick_ReplicaRestartedTheStoreWithAGapSinceTheLastPoll_LetsNoLockExpire()
    {
        // This replica has read the whole history, and is not due to poll again.
        var id = await OpenAsync();
        StartService(new WatchPolicy { PollSeconds = 100_000 }, account: Payer.Account);
        await RunAsync(2 * RoundSeconds);
        var opening = ChainParty.OpeningOf(1);
        var owed = new OwedLock(ChainParty.LockOn(opening, Gwei) with { Expiry = Chain.Head.Time + 100 }, Job: null);
        await Store.WriteAsync(writer => Ledgers.UpdatePayer(writer, id, ledger => ledger.Add([owed], Gwei)));
        Assert.True(await Watcher.TickAsync(default));

        // The other replica starts the store anew after the lock's expiry, and has yet to read its secret.
        await RevealAsync(1);
        Pass(2000);
        Provider.MaxRangeBlocks = 10;
        await Store.WriteAsync(ChainTables.Reset);
        var party = new Party(Payer.Account, Client(), Store, Time, Entropy.System);
        var replica = new Watcher(party, new WatchPolicy(), null, NullLogger.Instance);
        await replica.TickAsync(default);
        Assert.NotNull(await FactsAsync(id));
        Assert.Null(await Store.ReadAsync(reader => ChainView.Registry(reader)(owed.Lock)));

        var hasExpiredLocks = await Watcher.TickAsync(default);

        Assert.False(hasExpiredLocks);
        Assert.Equal([owed], (await LedgerAsync(id)).Locks);

        for (var round = 0; round < 5; round++)
        {
            await replica.TickAsync(default);
        }

        Assert.Equal(Gwei, (await LedgerAsync(id)).State.Settled);
    }

    private Task<PayerLedger> LedgerAsync(ChannelId id) => Store.ReadAsync(reader => Ledgers.Payer(reader, id));
}
