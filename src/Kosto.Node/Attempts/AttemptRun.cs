using Kosto.Attestation.Receipts;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

/// <summary>
/// An attempt's path through the node, top to bottom: run it, store each step, resolve its work lock, and upload its
/// result.
/// </summary>
internal sealed class AttemptRun(
    NodeAttempt attempt,
    Party party,
    INodeApi broker,
    INodeEnclaves enclaves,
    IBlobStore blobs,
    StorageHealth storage,
    ProgramCache programs,
    BlobCache cache,
    Slots slots,
    Action onStepStored)
{
    /// <summary>The most finished work that a crash of the whole node can lose. A runner's death loses none.</summary>
    public static readonly TimeSpan StepInterval = TimeSpan.FromMilliseconds(100);

    /// <summary>
    /// Six starts within fifteen seconds, which is well within the time that a broker allows for a step.
    /// </summary>
    private static readonly RetryPolicy StartRetries = new(TimeSpan.FromSeconds(1), TimeSpan.FromSeconds(4))
    {
        MaxTries = 6,
    };

    private static readonly RetryPolicy EverySecond = RetryPolicy.Every(TimeSpan.FromSeconds(1));

    /// <summary>The best step that the runner has shown, which may not be stored yet.</summary>
    private volatile Opening? _step = attempt.Step;
    private long _resultBytes;

    /// <summary>Null for a job that takes no checkpoints.</summary>
    public NodeCheckpoints? Checkpoints { get; } = attempt.Order.Terms.Checkpoints is null
        ? null
        : new NodeCheckpoints(attempt.Id, attempt.Order, party, broker, blobs);

    /// <summary>Whether the guest has done work that a checkpoint could keep.</summary>
    public bool HasWorked => _step is not null;

    /// <summary>
    /// Stores the end of a run, and resolves the work lock at the best step. No later step could be paid for, so the
    /// runner must be gone by now.
    /// </summary>
    public static NodeAttempt RecordEnd(
        IWriter writer, NodeAttempt attempt, Opening? step, SignedReceipt? receipt, Problem? failure)
    {
        var locks = attempt.Locks();
        var work = locks.NodeWork(attempt.Id.Number);
        Ledgers.UpdatePayee(writer, attempt.Channel, ledger => ledger.Resolve(work.Id, locks.ForNode(step)));

        var phase = receipt is null ? AttemptPhase.Reporting : AttemptPhase.Uploading;
        return Put(writer, attempt with { Phase = phase, Step = step, Receipt = receipt, Failure = failure });
    }

    /// <param name="stop">Kills the runner. What it has earned is still recorded.</param>
    /// <param name="quit">The node is shutting down, and can no longer wait for its disk.</param>
    public async Task RunAsync(CancellationToken stop, CancellationToken quit)
    {
        if (attempt.Phase == AttemptPhase.Running)
        {
            using var ended = new CancellationTokenSource();
            var keepingSteps = KeepStepsAsync(ended.Token);
            var ending = Ending.Failed(AttemptFailures.Stopped);
            try
            {
                ending = await ExecuteAsync(stop);
            }
            finally
            {
                // However the run ended, its finished steps are money, so they are stored.
                ended.Cancel();
                await keepingSteps;
                await SaveAsync(
                    writer => RecordEnd(writer, attempt, _step, ending.Receipt, Explain(writer, ending.Failure)), quit);
                await (Checkpoints?.DiscardAsync() ?? Task.CompletedTask);
            }
        }

        if (attempt is { Phase: AttemptPhase.Uploading, Receipt: { } signed })
        {
            var result = signed.Receipt.Result;
            var failure = await UploadAsync(result, stop);
            var uploaded = attempt with { Phase = AttemptPhase.Reporting, Failure = failure };
            await SaveAsync(writer => Put(writer, uploaded), quit);
            await blobs.DeleteAsync(result.Hash, CancellationToken.None);
        }
    }

    /// <summary>Stores a step with the work lock, where the watcher finds it if the broker never pays.</summary>
    private static NodeAttempt RecordStep(IWriter writer, NodeAttempt attempt, Opening step)
    {
        var locks = attempt.Locks();
        var work = locks.NodeWork(attempt.Id.Number);
        Ledgers.UpdatePayee(writer, attempt.Channel, ledger => ledger.Learn(work.Id, locks.ForNode(step)));
        return Put(writer, attempt with { Step = step });
    }

    private static bool IsStoreFailure(KostoException error) => error.Error == KostoError.StoreFailure;

    private static NodeAttempt Put(IWriter writer, NodeAttempt row)
    {
        writer.Put(NodeAttempt.Table, row);
        return row;
    }

    /// <summary>
    /// Calls a stop at the deadline a timeout. The node may see the deadline a moment before the broker does, and the
    /// client should hear the same from either.
    /// </summary>
    private Problem? Explain(IReader reader, Problem? failure)
    {
        if (failure != AttemptFailures.Stopped)
        {
            return failure;
        }

        var now = ChainView.Time(reader, party.Clock).Now;
        return now >= attempt.Order.Terms.Deadline ? AttemptFailures.PastDeadline : failure;
    }

    private async Task<Ending> ExecuteAsync(CancellationToken stop)
    {
        // Before any work has been done, a download that broke need not cost the client an attempt.
        bool MayStartAgain(KostoException error) => Retry.IsUnavailable(error) && _step is null;

        try
        {
            var retry = new Retry(StartRetries, party.Clock);
            return new Ending(await retry.RunAsync(() => RunOnceAsync(stop), MayStartAgain, stop), Failure: null);
        }
        catch (Exception) when (stop.IsCancellationRequested)
        {
            return Ending.Failed(AttemptFailures.Stopped);
        }
        catch (KostoException error) when (Retry.IsUnavailable(error) && Checkpoints is { IsHandingOn: true })
        {
            return Ending.Failed(AttemptFailures.HandedOn);
        }
        catch (KostoException error) when (IsStoreFailure(error))
        {
            storage.NoteFailure(error, _resultBytes);
            return Ending.Failed(AttemptFailures.NotStored);
        }
        catch (KostoException error)
        {
            return Ending.Failed(Problem.Of(error));
        }
    }

    private async Task<SignedReceipt> RunOnceAsync(CancellationToken stop)
    {
        stop.ThrowIfCancellationRequested();
        var order = attempt.Order;
        var terms = order.Terms;
        var secret = attempt.DeliverySecret;
        Task<Stream> DownloadAsync(BlobRef blob) => broker.DownloadAsync(attempt.Id.Job, blob.Hash, stop);

        using var slot = await slots.TakeAsync(attempt.Broker, stop);

        // The blobs of a direct job are on this node's disk already.
        BlobRef[] reusable = attempt.Broker == party.Address ? [] : [terms.Program, .. terms.SharedInputs ?? []];
        using var held = await cache.HoldAsync(attempt.Broker, reusable, DownloadAsync, stop);
        await using var program = await programs.OpenAsync(terms.Program, () => held.OpenAsync(terms.Program), stop);
        await using var input = await DownloadAsync(terms.Input);
        RunResult? result = null;
        await blobs.CreateAsync(
            async sink =>
            {
                try
                {
                    result = await enclaves.RunAsync(
                        terms, order.Attempt, order.Grant, secret, secret.Hash, program, input, held.OpenAsync, sink,
                        OnStep, stop, Checkpoints);
                }
                catch (KostoException error) when (error.Error == KostoError.IntegrityFailure)
                {
                    held.Doubt();
                    throw;
                }
                finally
                {
                    _resultBytes = sink.Length;
                }
            },
            stop);
        return result?.Receipt ?? throw new InvalidOperationException("The blob store did not ask for the result.");
    }

    private void OnStep(Opening step) => _step = step;

    private async Task KeepStepsAsync(CancellationToken ended)
    {
        while (!ended.IsCancellationRequested)
        {
            try
            {
                await Task.Delay(StepInterval, party.Clock, ended);
                var step = _step;
                var current = attempt with { IsCompiling = enclaves.IsCompiling(attempt.Id.Job) };
                if (step is not null && step != attempt.Step)
                {
                    attempt = await party.Store.WriteAsync(
                        writer => RecordStep(writer, current, step), CancellationToken.None);
                    onStepStored();
                }
                else if (current.IsCompiling != attempt.IsCompiling)
                {
                    attempt = await party.Store.WriteAsync(writer => Put(writer, current), CancellationToken.None);
                    onStepStored();
                }
            }
            catch (OperationCanceledException)
            {
                // The run has ended, and its last write carries the step.
            }
            catch (KostoException error) when (IsStoreFailure(error))
            {
                // The step stays in memory, and the next write carries it.
            }
        }
    }

    /// <returns>Why the broker does not have the result, or null if it does.</returns>
    private async Task<Problem?> UploadAsync(BlobRef result, CancellationToken stop)
    {
        // The broker will be back, or its disk will have room again.
        static bool MayPass(KostoException error) => Retry.IsUnavailable(error) || IsStoreFailure(error);

        // This machine's clock is enough here. It only ends the retries, and the work lock is Resolved already.
        bool HasTime() => party.Clock.LocalNow().UnixSeconds <= attempt.Order.Terms.LastMoment();

        async Task<Problem?> UploadOnceAsync()
        {
            stop.ThrowIfCancellationRequested();
            await using var content = await blobs.OpenAsync(result.Hash, stop);
            await broker.UploadResultAsync(attempt.Id.Job, attempt.Id.Number, result, content, stop);
            return null;
        }

        try
        {
            var retry = new Retry(EverySecond, party.Clock);
            return await retry.RunAsync(UploadOnceAsync, error => MayPass(error) && HasTime(), stop);
        }
        catch (KostoException error)
        {
            return MayPass(error) ? AttemptFailures.UploadTooLate : AttemptFailures.UploadRefused(error.Error);
        }
    }

    /// <summary>Writes until it succeeds. Earned money is at stake, so a full disk is waited out.</summary>
    private async Task SaveAsync(Func<IWriter, NodeAttempt> write, CancellationToken quit)
    {
        var retry = new Retry(EverySecond, party.Clock);
        attempt = await retry.RunAsync(
            () => party.Store.WriteAsync(write, CancellationToken.None), IsStoreFailure, quit);
    }

    /// <summary>How a run ended: with a receipt, or with a failure.</summary>
    private sealed record Ending(SignedReceipt? Receipt, Problem? Failure)
    {
        public static Ending Failed(Problem failure) => new(Receipt: null, failure);
    }
}
