using System.Collections.Concurrent;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Payments;

/// <summary>
/// Gets the calls of <see cref="TransactionQueue"/> mined and confirmed. A transaction is durable before it is broadcast,
/// and any number of processes may work on one store. The account should send from no other store meanwhile.
/// </summary>
internal sealed class TransactionSender(IStore store, ChainClient chain, Account account, TimeProvider time, FeePolicy? fees = null)
{
    /// <summary>Waiting for a signed transaction outlasts a provider's hiccup, because giving up leaves the payment in doubt.</summary>
    private const int MaxFailuresInARow = 10;

    /// <summary>How often a waiting transaction is offered again, in case the node has dropped it.</summary>
    private static readonly TimeSpan RebroadcastInterval = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan FirstPoll = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan SlowestPoll = TimeSpan.FromSeconds(2);

    private readonly ConcurrentDictionary<long, (Hash Hash, DateTimeOffset At)> _offered = new();

    public IStore Store => store;

    public ChainClient Chain => chain;

    public Account Account => account;

    public FeePolicy Fees { get; } = fees ?? FeePolicy.Default;

    /// <summary>One step for every pending call. It makes no request when there is none.</summary>
    /// <returns>Whether anything moved, so that another tick at once may get further.</returns>
    public async Task<bool> TickAsync(CancellationToken cancellation = default)
    {
        var pending = await store.ReadAsync(reader => reader.Scan(TransactionQueue.Pending), cancellation);
        if (pending.Count == 0)
        {
            _offered.Clear();
            return false;
        }

        var round = await SendingRound.StartAsync(this, pending, cancellation);
        var tracker = new SentTransactions(round);
        var starter = new QueuedCalls(round);
        foreach (var row in pending.Where(row => row.Nonce is not null).OrderBy(row => row.Nonce))
        {
            await round.IsolateAsync(() => tracker.FollowAsync(row));
        }

        foreach (var row in pending.Where(row => row.Nonce is null))
        {
            await round.IsolateAsync(() => starter.StartAsync(row));
        }

        return round.Finish();
    }

    /// <summary>Queues a call and works the queue until it is confirmed. Throws unless it succeeds.</summary>
    public async Task<TransactionOutcome> SendAsync(ContractCall call, CancellationToken cancellation = default)
    {
        var key = await store.WriteAsync(
            writer =>
            {
                var fresh = TransactionQueue.FreshKey(writer, call.Name);
                TransactionQueue.Enqueue(writer, fresh, call);
                return fresh;
            },
            cancellation);
        try
        {
            return await WaitAsync(key, cancellation);
        }
        catch (Exception error) when (error is KostoException or OperationCanceledException)
        {
            // Whoever is told that a payment failed will try again, and must not pay twice.
            var (cancelled, outcome) = await store.WriteAsync(
                writer => (TransactionQueue.Cancel(writer, key), TransactionQueue.OutcomeOf(writer, key)), CancellationToken.None);
            if (outcome?.Status == TransactionStatus.Succeeded)
            {
                return outcome;
            }

            if (cancelled || error is OperationCanceledException)
            {
                throw;
            }

            throw new KostoException(
                KostoError.ChainFailure,
                $"{error.Message} The {call.Name} transaction is signed and may still be mined.",
                "Do not repeat it yet: it is sent again with this wallet's next transaction.",
                error);
        }
    }

    /// <summary>Works the queue until the call with this key is confirmed. Throws unless it succeeds.</summary>
    public async Task<TransactionOutcome> WaitAsync(string key, CancellationToken cancellation = default)
    {
        var (pause, failures, signed) = (FirstPoll, 0, false);
        while (true)
        {
            var moved = false;
            try
            {
                (moved, failures) = (await TickAsync(cancellation), 0);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable && signed && failures < MaxFailuresInARow)
            {
                failures++;
            }

            var (pending, approval, outcome) = await store.ReadAsync(
                reader => (reader.Find(TransactionQueue.Pending, key), reader.Find(TransactionQueue.Pending, QueuedCalls.ApprovalKey(key)), TransactionQueue.OutcomeOf(reader, key)),
                cancellation);
            if (pending is null)
            {
                return outcome?.Status == TransactionStatus.Succeeded ? outcome : throw Failure(outcome);
            }

            if ((pending.Obstacle ?? approval?.Obstacle) is { } obstacle)
            {
                throw new KostoException(obstacle.Error, obstacle.Cause, obstacle.Error == KostoError.InsufficientFunds ? $"Send more to {account}." : null);
            }

            signed = pending.Nonce is not null;
            if (!moved)
            {
                await Task.Delay(pause, time, cancellation);
                pause = pause * 2 < SlowestPoll ? pause * 2 : SlowestPoll;
            }
        }
    }

    /// <summary>Whether it is time to offer this version to the node, which is then noted.</summary>
    public bool TakeTurnToOffer(long nonce, Hash hash)
    {
        var now = time.GetUtcNow();
        if (_offered.TryGetValue(nonce, out var last) && last.Hash == hash && (now - last.At).Duration() < RebroadcastInterval)
        {
            return false;
        }

        _offered[nonce] = (hash, now);
        return true;
    }

    /// <summary>Should a mined transaction be reorganised away, it is offered again at once.</summary>
    public void ForgetOffer(long nonce) => _offered.TryRemove(nonce, out _);

    private static KostoException Failure(TransactionOutcome? outcome) => outcome switch
    {
        null => new(KostoError.Cancelled, "The transaction was cancelled before it was sent."),
        { Status: TransactionStatus.Refused } =>
            new(KostoError.ChainFailure, $"The {outcome.Name} transaction would fail, so it was not sent: {outcome.Reason}.", RevertReasons.HintFor(outcome.Reason)),
        _ => new(KostoError.ChainFailure, $"The {outcome.Name} transaction failed: {outcome.Reason}.", RevertReasons.HintFor(outcome.Reason)),
    };
}
