using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Microsoft.Extensions.Logging;

namespace Kosto.Payments.Watching;

/// <summary>Decides how fast a store that started at the head reads the older events, and whether work waits for them.</summary>
internal sealed partial class HistoryWatch(Party party, WatchPolicy policy, ILogger logger)
{
    /// <summary>Most histories are read in the first turn. A longer one takes one request a turn, which leaves a provider's quota for defence.</summary>
    private const int FirstTurnRequests = 32;

    private readonly HistoryBackfill _backfill = new(party.Store, party.Chain, party.Address);
    private bool _hasStarted;
    private bool _hasWarned;

    /// <summary>Work waits for the history, and the endpoint may still give it.</summary>
    public bool IsInAHurry { get; private set; }

    /// <summary>The first block of the gap that the last turn found, or null if it found none.</summary>
    public long? GapBlock { get; private set; }

    /// <returns>Why work must wait, or null.</returns>
    public async Task<string?> ReadAsync(CancellationToken cancellation)
    {
        var gap = await party.Store.ReadAsync(HistoryGap.Read, cancellation);
        if (gap is not null)
        {
            var requests = _hasStarted ? 1 : FirstTurnRequests;
            gap = await _backfill.ReadAsync(IsInAHurry ? ChainFollower.RequestsPerSync : requests, cancellation);
        }

        Report(gap);
        GapBlock = gap?.Block;
        IsInAHurry = gap is not null && (policy.NeedsFullHistory || gap.OwedLocks) && !_backfill.HasGivenUp;
        if (IsInAHurry)
        {
            return $"it is reading the contract's history, and {gap?.Position.UnreadEvents} event(s) are left, before block {gap?.Position.NextBlock + 1}";
        }

        return gap is not null && policy.NeedsFullHistory
            ? $"the endpoint does not return the contract's first {gap.Position.UnreadEvents} event(s), which --full-history needs"
            : null;
    }

    [LoggerMessage(LogLevel.Information, "Following the chain from block {Block}. The {Events} older event(s) are read in the background")]
    private static partial void LogStarted(ILogger logger, long block, long events);

    [LoggerMessage(LogLevel.Information, "The contract's whole history has been read")]
    private static partial void LogFinished(ILogger logger);

    [LoggerMessage(LogLevel.Warning, "The endpoint does not return the contract's first {Events} event(s). Channels among them are found only when a peer names them")]
    private static partial void LogGivenUp(ILogger logger, long events);

    private void Report(HistoryGap? gap)
    {
        if (gap is null && _hasStarted)
        {
            LogFinished(logger);
        }
        else if (gap is not null && _backfill.HasGivenUp && !_hasWarned)
        {
            LogGivenUp(logger, gap.Position.UnreadEvents);
        }
        else if (gap is not null && !_hasStarted)
        {
            LogStarted(logger, gap.Block, gap.Position.UnreadEvents);
        }

        (_hasStarted, _hasWarned) = (gap is not null, gap is not null && _backfill.HasGivenUp);
    }
}
