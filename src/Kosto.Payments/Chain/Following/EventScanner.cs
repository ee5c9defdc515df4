using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// Asks for the logs past the cursor, within a limit on requests. A scan over many empty blocks stores its position, so
/// that neither a rate limit nor a restart makes it begin again.
/// </summary>
internal sealed class EventScanner(IStore store, ChainClient chain)
{
    /// <summary>A history is short if it can be read in fewer requests than this.</summary>
    private const int ShortHistoryRequests = 16;

    /// <summary>The contract's whole history, or null if it is long or the endpoint does not give it.</summary>
    public async Task<EventReader?> TryReadShortHistoryAsync(SyncGoal goal, CancellationToken cancellation)
    {
        try
        {
            var scan = new EventReader(chain, await StartOfAsync(cursor: null, goal, cancellation));
            while (!goal.IsReachedBy(scan))
            {
                var requestsToCome = (goal.Target.Number - scan.Position.Through) / chain.Logs.Blocks;
                if (scan.Requests + requestsToCome >= ShortHistoryRequests)
                {
                    return null;
                }

                var isUnbroken = await scan.ReadAsync(goal.CountedBlock, goal.Count, cancellation);
                if (!isUnbroken)
                {
                    return null;
                }
            }

            return scan;
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            return null;
        }
    }

    /// <summary>The stored scan if it began at this cursor, and otherwise a new one.</summary>
    public async Task<EventReader> ResumeAsync(ChainCursor? cursor, SyncGoal goal, CancellationToken cancellation)
    {
        var start = await StartOfAsync(cursor, goal, cancellation);
        var stored = await store.ReadAsync(reader => reader.Find(ChainTables.Scan, ScanPosition.Key), cancellation);
        return new EventReader(chain, stored?.From == start.From && stored.Known == start.Known ? stored : start);
    }

    /// <summary>Reads until the cursor can move, or the requests are used up.</summary>
    /// <returns>False if the provider has left an event out.</returns>
    public async Task<bool> ScanAsync(EventReader scan, SyncGoal goal, int maxRequests, CancellationToken cancellation)
    {
        var isUnbroken = true;
        try
        {
            while (isUnbroken && !goal.IsAdvancedBy(scan) && scan.Requests < maxRequests)
            {
                isUnbroken = await scan.ReadAsync(goal.CountedBlock, goal.Count, cancellation);
            }

            return isUnbroken;
        }
        finally
        {
            if (!goal.IsAdvancedBy(scan))
            {
                await StorePositionAsync(scan.Position, goal, isUnbroken);
            }
        }
    }

    private async Task<ScanPosition> StartOfAsync(ChainCursor? cursor, SyncGoal goal, CancellationToken cancellation)
    {
        if (cursor is not null)
        {
            return ScanPosition.Start(cursor.Block + 1, cursor.Events);
        }

        var firstBlock = await chain.FirstBlockAsync(cancellation);
        return ScanPosition.Start(Math.Min(firstBlock, goal.Target.Number), known: 0);
    }

    private Task StorePositionAsync(ScanPosition position, SyncGoal goal, bool isUnbroken)
    {
        // Blocks past the target may yet be replaced, so the position never moves over them. A missing event may be in
        // any range that was read, so after one the scan starts again.
        var kept = isUnbroken
            ? position with { Through = Math.Min(position.Through, goal.Target.Number) }
            : ScanPosition.Start(position.From, position.Known);
        return store.WriteAsync(writer => writer.Put(ChainTables.Scan, kept), CancellationToken.None);
    }
}
