using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>Closes a store's <see cref="HistoryGap"/> a few requests at a time, storing its position.</summary>
internal sealed class HistoryBackfill(IStore store, ChainClient chain, Address account)
{
    private const int MaxFailuresInARow = 20;

    private HistoryReader _history = new(chain);
    private long? _gapBlock;
    private int _failures;

    /// <summary>
    /// The endpoint lacks the logs, or keeps refusing them. The next start tries again, perhaps with another endpoint.
    /// </summary>
    public bool HasGivenUp => _history.HasGivenUp || _failures > MaxFailuresInARow;

    /// <returns>What is left of the gap.</returns>
    public async Task<HistoryGap?> ReadAsync(int maxRequests, CancellationToken cancellation)
    {
        var gap = await store.ReadAsync(HistoryGap.Read, cancellation);
        if (gap?.Block != _gapBlock)
        {
            _history = new HistoryReader(chain);
            _gapBlock = gap?.Block;
            _failures = 0;
        }

        for (var requests = 0; requests < maxRequests && gap is { } read && !HasGivenUp; requests++)
        {
            if (await TryReadAsync(read, cancellation) is not { } step)
            {
                break;
            }

            gap = await store.WriteAsync(writer => Commit(writer, read, step), cancellation);
        }

        return gap;
    }

    /// <summary>A provider's fault is not thrown, since following the head does not depend on the history.</summary>
    private async Task<HistoryStep?> TryReadAsync(HistoryGap gap, CancellationToken cancellation)
    {
        try
        {
            var step = await _history.ReadAsync(gap.Position, cancellation);
            _failures = 0;
            return step;
        }
        catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
        {
            // Giving up lets owed locks expire without their secrets, so a rate limit must never lead to that.
            if (!gap.OwedLocks)
            {
                _failures++;
            }

            return null;
        }
    }

    private HistoryGap? Commit(IWriter writer, HistoryGap read, HistoryStep step)
    {
        // If a replica came first, this step is dropped and the next starts from where the replica stopped.
        var current = HistoryGap.Read(writer);
        if (current != read)
        {
            return current;
        }

        // Every later event has been read, so the newest event of a channel that is still unknown is its present state.
        foreach (var facts in ContractEvents.Changes(step.Events).Where(facts => facts.HasParty(account)))
        {
            EarlyChannelReader.Adopt(writer, account, facts, read);
        }

        ContractEvents.Revelations(step.Events).ForEach(revelation => ChainTables.PutRevelation(writer, revelation));
        if (step.Position.UnreadEvents == 0)
        {
            writer.Delete(ChainTables.Gap, HistoryGap.Key);
            return null;
        }

        var next = read with { Position = step.Position };
        writer.Put(ChainTables.Gap, next);
        return next;
    }
}
