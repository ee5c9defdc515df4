using System.Collections.Concurrent;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Gets the calls of <see cref="TransactionQueue"/> mined and confirmed. A transaction is durable before it is
/// broadcast, and any number of processes may work on one store. The account should send from no other store meanwhile.
/// </summary>
internal sealed class TransactionSender(
    IStore store, ChainClient chain, Account account, TimeProvider time, FeePolicy? fees = null)
{
    private readonly ConcurrentDictionary<string, SendReport> _reported = new();
    private long _lastConfirmedBlock;

    public IStore Store => store;

    public ChainClient Chain => chain;

    public Account Account => account;

    public TimeProvider Time => time;

    public FeePolicy Fees { get; } = fees ?? chain.Sending.FeesOn(chain.Deployment.ChainId);

    public RecentBroadcasts RecentBroadcasts { get; } = new(time);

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
            RecentBroadcasts.Clear();
            _reported.Clear();
            return false;
        }

        var round = await SendingRound.StartAsync(this, pending, cancellation);
        var sent = new SentTransactions(round);
        foreach (var row in pending.Where(row => row.Nonce is not null).OrderBy(row => row.Nonce))
        {
            await round.IsolateAsync(() => sent.FollowAsync(row));
        }

        var queued = new QueuedCalls(round);
        foreach (var row in pending.Where(row => row.Nonce is null))
        {
            await round.IsolateAsync(() => queued.StartAsync(row));
        }

        WaitReasons.Report(round);
        return round.Finish();
    }

    /// <summary>Queues a call and works the queue until it is confirmed. Throws unless it succeeds.</summary>
    public async Task<TransactionOutcome> SendAsync(ContractCall call, CancellationToken cancellation = default)
    {
        var key = await store.WriteAsync(writer => EnqueueUnderFreshKey(writer, call), cancellation);
        try
        {
            return await WaitAsync(key, cancellation);
        }
        catch (Exception error) when (error is KostoException or OperationCanceledException)
        {
            // Whoever is told that a payment failed will try again, and must not pay twice. So the call is taken out
            // of the queue, or else the error says that it may still be mined.
            var attempt = await store.WriteAsync(writer => TryCancel(writer, key), CancellationToken.None);
            if (attempt.Outcome is { Status: TransactionStatus.Succeeded } succeeded)
            {
                return succeeded;
            }

            if (attempt.IsCancelled || error is OperationCanceledException)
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
    public Task<TransactionOutcome> WaitAsync(string key, CancellationToken cancellation = default) =>
        new TransactionWaiter(this, key).WaitAsync(cancellation);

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

    public string? HintFor(Obstacle obstacle) =>
        obstacle.Error == KostoError.InsufficientFunds ? $"Send more to {account}." : obstacle.Hint;

    private static string EnqueueUnderFreshKey(IWriter writer, ContractCall call)
    {
        var key = TransactionQueue.FreshKey(writer, call.Name);
        TransactionQueue.Enqueue(writer, key, call);
        return key;
    }

    private static CancelAttempt TryCancel(IWriter writer, string key)
    {
        var isCancelled = TransactionQueue.Cancel(writer, key);
        return new CancelAttempt(isCancelled, TransactionQueue.OutcomeOf(writer, key));
    }

    private sealed record CancelAttempt(bool IsCancelled, TransactionOutcome? Outcome);
}
