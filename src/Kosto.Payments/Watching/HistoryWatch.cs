using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Microsoft.Extensions.Logging;

namespace Kosto.Payments.Watching;

/// <summary>
/// Decides how fast a store that started at the head reads the events of its <see cref="HistoryGap"/>, and whether work
/// waits for them.
/// </summary>
internal sealed partial class HistoryWatch(Party party, WatchPolicy policy, ILogger logger)
{
    /// <summary>
    /// Most histories are read in the first poll. A longer one takes one request a poll, which leaves a provider's
    /// quota for defence.
    /// </summary>
    private const int FirstPollRequests = 32;

    private readonly HistoryBackfill _backfill = new(party.Store, party.Chain, party.Address);
    private bool _hasStarted;
    private bool _hasWarned;

    /// <summary>Work waits for the history, and the endpoint may still give it.</summary>
    public bool IsUrgent { get; private set; }

    /// <summary>The <see cref="HistoryGap.Block"/> that the last poll found, or null if it found no gap.</summary>
    public long? GapBlock { get; private set; }

    /// <returns>Why work must wait, or null.</returns>
    public async Task<string?> ReadAsync(CancellationToken cancellation)
    {
        var gap = await party.Store.ReadAsync(HistoryGap.Read, cancellation);
        if (gap is not null)
        {
            gap = await _backfill.ReadAsync(RequestsAllowed(), cancellation);
        }

        Report(gap);
        GapBlock = gap?.Block;
        if (gap is null)
        {
            IsUrgent = false;
            return null;
        }

        // A payer that let its locks expire without knowing their secrets would free the clients' locks behind them.
        IsUrgent = (policy.NeedsFullHistory || gap.OwedLocks) && !_backfill.HasGivenUp;
        var unread = gap.Position.UnreadEvents;
        if (IsUrgent)
        {
            var block = gap.Position.NextBlock + 1;
            return $"it is reading the contract's history, and {unread} event(s) are left, before block {block}";
        }

        return policy.NeedsFullHistory
            ? $"the endpoint does not return the contract's first {unread} event(s), which --full-history needs"
            : null;
    }

    [LoggerMessage(
        LogLevel.Information,
        "Following the chain from block {Block}. The {Events} older event(s) are read in the background")]
    private static partial void LogStarted(ILogger logger, long block, long events);

    [LoggerMessage(LogLevel.Information, "The contract's whole history has been read")]
    private static partial void LogFinished(ILogger logger);

    [LoggerMessage(
        LogLevel.Warning,
        "The endpoint does not return the contract's first {Events} event(s). "
        + "Channels among them are found only when a peer names them")]
    private static partial void LogGivenUp(ILogger logger, long events);

    private int RequestsAllowed()
    {
        if (IsUrgent)
        {
            return ChainFollower.RequestsPerSync;
        }

        return _hasStarted ? 1 : FirstPollRequests;
    }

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

        _hasStarted = gap is not null;
        _hasWarned = gap is not null && _backfill.HasGivenUp;
    }
}
