using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// Finds out whether the secrets that a payee holds were registered before its store's first block. Registering such a
/// secret again emits no event, so the payee would pay gas for it until its lock expired, and then let the lock go for nothing.
/// </summary>
internal sealed class EarlySecretLookup(IStore store, ChainClient chain, TimeProvider clock)
{
    private HashSet<(long GapBlock, Hash Root, Units Units)> _asked = [];

    /// <summary>Asks the contract once about each opened lock that is near its expiry. It makes no request when there is none.</summary>
    public async Task ReadAsync(CancellationToken cancellation)
    {
        var (gap, wanted) = await store.ReadAsync(reader => (HistoryGap.Read(reader), Wanted(reader)), cancellation);
        if (gap is null)
        {
            return;
        }

        _asked = [.. wanted.Select(each => (gap.Block, each.Root, each.Opening.Units)).Where(_asked.Contains)];
        BlockHeader? head = null;
        foreach (var (root, opening) in wanted.Where(each => !_asked.Contains((gap.Block, each.Root, each.Opening.Units))))
        {
            // The time of a registration never changes, so the newest state tells it as well as an old one.
            head ??= await chain.Node.BlockAsync(null, cancellation);
            var time = await chain.State.RevealedAtInAsync(root, opening.Units, Math.Max(head.Number, gap.Block), cancellation);
            if (time != 0 && time <= gap.Time)
            {
                await store.WriteAsync(writer => ChainTables.PutRevelation(writer, new Revelation(root, opening, time)), cancellation);
            }

            _asked.Add((gap.Block, root, opening.Units));
        }
    }

    private List<(Hash Root, Opening Opening)> Wanted(IReader reader)
    {
        List<(Hash, Opening)> wanted = [];
        if (HistoryGap.Read(reader) is null)
        {
            return wanted;
        }

        var now = ChainView.Time(reader, clock).Now;
        foreach (var held in reader.Scan(Ledgers.Incoming, Ledgers.Live).SelectMany(ledger => ledger.Locks))
        {
            var isNearExpiry = held.IsNearExpiry(now);
            if (isNearExpiry && held.Opening is { } opening && reader.Find(ChainTables.Revelations, ChainTables.RevelationKey(held.Lock.Root, opening.Units)) is null)
            {
                wanted.Add((held.Lock.Root, opening));
            }
        }

        return wanted;
    }
}
