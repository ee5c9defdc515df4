using System.Collections.Concurrent;
using Kosto.Common.Async;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Gets the calls of <see cref="TransactionQueue"/> mined and confirmed. A transaction is durable before it is broadcast,
/// and any number of processes may work on one store. The account should send from no other store meanwhile.
/// </summary>
internal sealed class TransactionSender(IStore store, ChainClient chain, Account account, TimeProvider time, FeePolicy? fees = null)
{
    /// <summary>How often a waiting transaction is offered again, in case the node has dropped it.</summary>
    private static readonly TimeSpan RebroadcastInterval = TimeSpan.FromSeconds(5);

    /// <summary>A person hears of a refusal only once it has been repeated, because one node of several behind a balancer may lag.</summary>
    private static readonly TimeSpan RefusalPatience = RebroadcastInterval + TimeSpan.FromSeconds(3);
    private static readonly TimeSpan FirstPoll = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan SlowestPoll = TimeSpan.FromSeconds(2);

    private readonly ConcurrentDictionary<long, (Hash Hash, DateTimeOffset At)> _offered = new();
    private readonly ConcurrentDictionary<string, SendReport> _reported = new();
    private long _lastConfirmedBlock;

    public IStore Store => store;

    public ChainClient Chain => chain;

    public Account Account => account;

    public TimeProvider Time => time;

    public FeePolicy Fees { get; } = fees ?? chain.Sending.FeesOn(chain.Deployment.ChainId);

    /// <summary>Is told each transaction's hash, and what it waits for whenever that changes.</summary>
    public Action<SendReport>? OnReport { get; init; }

    /// <summary>The block of the last transaction that this process saw confirmed.</summary>
    public long LastConfirmedBlock => Interlocked.Read(ref _lastConfirmedBlock);

    /// <summary>One step for every pending call. It makes no request when there is none.</summary>
    /// <returns>Whether anything moved, so that another tick at once may get further.</returns>
    public async Task<bool> TickAsync(CancellationToken cancellation = default)
    {
        var pending = await store.ReadAsync(reader => reader.Scan(TransactionQueue.Pending), cancellation);
        if (pending.Count == 0)
        {
            _offered.Clear();
            _reported.Clear();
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

        WaitReasons.Report(round);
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
        var (pause, signed) = (FirstPoll, false);
        var outage = new Retry(RetryPolicy.Every(FirstPoll), time);
        long? refusedAt = null;
        while (true)
        {
            var moved = false;
            try
            {
                moved = await TickAsync(cancellation);
                outage.NoteSuccess();
            }
            catch (KostoException error) when (Retry.IsUnavailable(error))
            {
                outage.NoteFailure();
                if (outage.FailingFor >= (signed ? LagRetry.AfterSigning : LagRetry.BeforeSigning))
                {
                    throw;
                }
            }

            var (pending, approval, outcome) = await store.ReadAsync(
                reader => (reader.Find(TransactionQueue.Pending, key), reader.Find(TransactionQueue.Pending, QueuedCalls.ApprovalKey(key)), TransactionQueue.OutcomeOf(reader, key)),
                cancellation);
            if (pending is null)
            {
                return outcome?.Status == TransactionStatus.Succeeded ? outcome : throw Failure(outcome);
            }

            signed = pending.Nonce is not null || approval?.Nonce is not null;
            var obstacle = approval?.Obstacle ?? pending.Obstacle;
            refusedAt = obstacle is null ? null : refusedAt ?? time.GetTimestamp();
            if (obstacle is not null && (!signed || time.GetElapsedTime(refusedAt.GetValueOrDefault()) >= RefusalPatience))
            {
                throw new KostoException(obstacle.Error, obstacle.Cause, HintFor(obstacle));
            }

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

    /// <summary>Tells <see cref="OnReport"/>, unless it is what was last said of this call.</summary>
    public void Report(PendingTransaction row, SendStage stage, string text)
    {
        var report = new SendReport(row.Key, stage, text);
        if (OnReport is not null && _reported.GetValueOrDefault(row.Key) != report)
        {
            _reported[row.Key] = report;
            OnReport(report);
        }
    }

    public void NoteEnded(TransactionOutcome outcome)
    {
        _reported.TryRemove(outcome.Key, out _);
        if (outcome.Hash is not null)
        {
            Interlocked.Exchange(ref _lastConfirmedBlock, outcome.Block);
        }
    }

    public string? HintFor(Obstacle obstacle) => obstacle.Error == KostoError.InsufficientFunds ? $"Send more to {account}." : obstacle.Hint;

    private static KostoException Failure(TransactionOutcome? outcome) => outcome switch
    {
        null => new(KostoError.Cancelled, "The transaction was cancelled before it was sent."),
        { Status: TransactionStatus.Refused } =>
            new(KostoError.ChainFailure, $"The {outcome.Name} transaction would fail, so it was not sent: {outcome.Reason}.", RevertReasons.HintFor(outcome.Reason)),
        _ => new(KostoError.ChainFailure, $"The {outcome.Name} transaction failed: {outcome.Reason}.", RevertReasons.HintFor(outcome.Reason)),
    };
}
