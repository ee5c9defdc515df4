using Kosto.Common.Async;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Works the queue for a person who waits for one call, and decides when to tell them that it is stuck.
/// </summary>
internal sealed class TransactionWaiter(TransactionSender sender, string key)
{
    /// <summary>A refusal counts only once it is repeated, because one of several nodes behind a URL may lag.</summary>
    private static readonly TimeSpan RefusalPatience = RecentBroadcasts.Interval + TimeSpan.FromSeconds(3);
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(2);

    private readonly Retry _outage = new(RetryPolicy.Every(FirstPause), sender.Time);
    private bool _isSigned;
    private long? _obstructedSince;

    /// <summary>Returns once the call is confirmed. Throws unless it succeeds.</summary>
    public async Task<TransactionOutcome> WaitAsync(CancellationToken cancellation)
    {
        var pause = FirstPause;
        while (true)
        {
            var moved = await TryTickAsync(cancellation);
            var progress = await sender.Store.ReadAsync(ReadProgress, cancellation);
            if (progress.Pending is not { } pending)
            {
                return RequireSuccess(progress.Outcome);
            }

            _isSigned = pending.Nonce is not null || progress.Approval?.Nonce is not null;
            ThrowIfObstructed(progress.Approval?.Obstacle ?? pending.Obstacle);
            if (!moved)
            {
                await Task.Delay(pause, sender.Time, cancellation);
                pause = pause * 2 < LongestPause ? pause * 2 : LongestPause;
            }
        }
    }

    private static TransactionOutcome RequireSuccess(TransactionOutcome? outcome)
    {
        if (outcome is null)
        {
            throw new KostoException(KostoError.Cancelled, "The transaction was cancelled before it was sent.");
        }

        if (outcome.Status == TransactionStatus.Succeeded)
        {
            return outcome;
        }

        var what = outcome.Status == TransactionStatus.Refused ? "would fail, so it was not sent" : "failed";
        throw new KostoException(
            KostoError.ChainFailure,
            $"The {outcome.Name} transaction {what}: {outcome.Reason}.",
            RevertReasons.HintFor(outcome.Reason));
    }

    /// <returns>Whether anything moved.</returns>
    private async Task<bool> TryTickAsync(CancellationToken cancellation)
    {
        try
        {
            var moved = await sender.TickAsync(cancellation);
            _outage.NoteSuccess();
            return moved;
        }
        catch (KostoException error) when (Retry.IsUnavailable(error))
        {
            _outage.NoteFailure();
            if (_outage.FailingFor >= (_isSigned ? LagRetry.AfterSigning : LagRetry.BeforeSigning))
            {
                throw;
            }

            return false;
        }
    }

    private Progress ReadProgress(IReader reader) => new(
        reader.Find(TransactionQueue.Pending, key),
        reader.Find(TransactionQueue.Pending, TokenApprovals.KeyFor(key)),
        TransactionQueue.OutcomeOf(reader, key));

    private void ThrowIfObstructed(Obstacle? obstacle)
    {
        if (obstacle is null)
        {
            _obstructedSince = null;
            return;
        }

        _obstructedSince ??= sender.Time.GetTimestamp();
        if (!_isSigned || sender.Time.GetElapsedTime(_obstructedSince.Value) >= RefusalPatience)
        {
            throw new KostoException(obstacle.Error, obstacle.Cause, sender.HintFor(obstacle));
        }
    }

    private sealed record Progress(
        PendingTransaction? Pending, PendingTransaction? Approval, TransactionOutcome? Outcome);
}
