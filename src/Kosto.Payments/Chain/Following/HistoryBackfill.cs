using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>Closes a store's <see cref="HistoryGap"/> a few requests at a time, keeping its position after each.</summary>
internal sealed class HistoryBackfill(IStore store, ChainClient chain, Address account)
{
    private const int MaxFailuresInARow = 20;

    private HistoryReader _history = new(chain);
    private long? _gapBlock;
    private int _failures;

    /// <summary>The endpoint lacks the logs, or keeps refusing them. The next start tries again, perhaps with another endpoint.</summary>
    public bool HasGivenUp => _history.HasGivenUp || _failures > MaxFailuresInARow;

    /// <returns>What is left of the gap. A provider's fault only ends this turn, since following the head does not depend on history.</returns>
    public async Task<HistoryGap?> ReadAsync(int maxRequests, CancellationToken cancellation)
    {
        var gap = await store.ReadAsync(HistoryGap.Read, cancellation);
        if (gap?.Block != _gapBlock)
        {
            (_history, _gapBlock, _failures) = (new HistoryReader(chain), gap?.Block, 0);
        }

        for (var requests = 0; requests < maxRequests && gap is { } read && !HasGivenUp; requests++)
        {
            (HistoryPosition Position, List<EventLog> Events) step;
            try
            {
                step = await _history.ReadAsync(read.Position, cancellation);
                _failures = 0;
            }
            catch (KostoException error) when (error.Error is KostoError.Unavailable or KostoError.ChainFailure)
            {
                // A rate limit must not pass for missing logs while owed locks wait for their secrets.
                _failures += read.OwedLocks ? 0 : 1;
                break;
            }

            gap = await store.WriteAsync(writer => Commit(writer, read, step.Position, step.Events), cancellation);
        }

        return gap;
    }

    private HistoryGap? Commit(IWriter writer, HistoryGap read, HistoryPosition position, List<EventLog> events)
    {
        var current = HistoryGap.Read(writer);
        if (current != read)
        {
            return current;
        }

        // Every later event has been read, so the newest one of a channel that is still unknown holds its present state.
        foreach (var facts in ContractEvents.Changes(events).Where(facts => facts.Payer == account || facts.Payee == account))
        {
            EarlyChannelReader.Adopt(writer, account, facts, read);
        }

        ContractEvents.Revelations(events).ForEach(revelation => ChainTables.PutRevelation(writer, revelation));
        if (position.UnreadEvents == 0)
        {
            writer.Delete(ChainTables.Gap, HistoryGap.Key);
            return null;
        }

        var next = read with { Position = position };
        writer.Put(ChainTables.Gap, next);
        return next;
    }
}
