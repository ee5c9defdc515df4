using Kosto.Attestation.Receipts;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

/// <summary>An attempt's path through the node, top to bottom: run it, keep each step, resolve its work lock, upload its result.</summary>
internal sealed class AttemptRun(
    NodeAttempt attempt, Party party, INodeApi broker, INodeEnclaves enclaves, IBlobStore blobs, StorageHealth storage, ProgramCache programs, Slots slots, Action changed)
{
    /// <summary>The most finished work that a crash of the whole node can forget. The runner's death alone loses none.</summary>
    public static readonly TimeSpan StepInterval = TimeSpan.FromMilliseconds(100);

    public static readonly Problem Stopped = new(KostoError.Unavailable, "The node stopped the attempt.");

    private const int MaxStarts = 6;

    private static readonly TimeSpan RetryPause = TimeSpan.FromSeconds(1);

    private volatile Opening? _step = attempt.Step;
    private long _resultBytes;

    /// <summary>Stores the attempt's best step, and with a receipt or a failure ends its run and gives the final word on its work lock.</summary>
    public static NodeAttempt Record(IWriter writer, NodeAttempt attempt, Opening? step, SignedReceipt? receipt = null, Problem? failure = null)
    {
        var work = attempt.Locks().NodeWork(attempt.Id.Number).Id;
        var phase = receipt is not null ? AttemptPhase.Uploading : failure is not null ? AttemptPhase.Reporting : AttemptPhase.Running;
        var opening = attempt.Locks().ForNode(step);
        Ledgers.UpdatePayee(writer, attempt.Channel, ledger => phase != AttemptPhase.Running ? ledger.Resolve(work, opening) : opening is null ? ledger : ledger.Learn(work, opening));
        var recorded = attempt with { Phase = phase, Step = step, Receipt = receipt, Failure = failure };
        writer.Put(NodeAttempt.Table, recorded);
        return recorded;
    }

    /// <param name="stop">Kills the runner. What it has earned is still recorded.</param>
    /// <param name="quit">The node is shutting down, and can no longer wait for its disk.</param>
    public async Task RunAsync(CancellationToken stop, CancellationToken quit)
    {
        if (attempt.Phase == AttemptPhase.Running)
        {
            using var ended = new CancellationTokenSource();
            var keeping = KeepStepsAsync(ended.Token);
            var outcome = (Receipt: (SignedReceipt?)null, Failure: (Problem?)Stopped);
            try
            {
                outcome = await ExecuteAsync(stop);
            }
            finally
            {
                ended.Cancel();
                await keeping;
                await SaveAsync(writer => Record(writer, attempt, _step, outcome.Receipt, Explain(writer, outcome.Failure)), quit);
            }
        }

        if (attempt is { Phase: AttemptPhase.Uploading, Receipt.Receipt.Result: var result })
        {
            var failure = await UploadAsync(result, stop);
            await SaveAsync(writer => Put(writer, attempt with { Phase = AttemptPhase.Reporting, Failure = failure }), quit);
            await blobs.DeleteAsync(result.Hash, CancellationToken.None);
        }
    }

    private static NodeAttempt Put(IWriter writer, NodeAttempt row)
    {
        writer.Put(NodeAttempt.Table, row);
        return row;
    }

    /// <summary>The node may see the deadline a moment before the broker does, and the client should hear the same from either.</summary>
    private Problem? Explain(IReader reader, Problem? failure) => failure == Stopped && ChainView.Time(reader, party.Clock).Now >= attempt.Order.Terms.Deadline
        ? new Problem(KostoError.TimedOut, "It was still running at its deadline.")
        : failure;

    private async Task<(SignedReceipt? Receipt, Problem? Failure)> ExecuteAsync(CancellationToken stop)
    {
        for (var start = 1; ; start++)
        {
            try
            {
                await Task.Delay(RetryPause * (start - 1), party.Clock, stop);
                return (await RunOnceAsync(stop), null);
            }
            catch (Exception) when (stop.IsCancellationRequested)
            {
                return (null, Stopped);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable && _step is null && start < MaxStarts)
            {
                // No work has begun, so a download that broke need not cost the client an attempt.
            }
            catch (KostoException error)
            {
                if (error.Error == KostoError.StoreFailure)
                {
                    storage.NoteFailure(error, _resultBytes);
                }

                // The node's own paths are no business of the client's.
                return (null, error.Error == KostoError.StoreFailure ? new Problem(KostoError.Unavailable, "The node could not store the result.") : Problem.Of(error));
            }
        }
    }

    private async Task<SignedReceipt?> RunOnceAsync(CancellationToken stop)
    {
        var (terms, number, grant, _) = attempt.Order;
        using var slot = await slots.TakeAsync(attempt.Employer, stop);
        await using var program = await programs.OpenAsync(terms.Program, () => broker.DownloadAsync(attempt.Id.Job, terms.Program.Hash, stop), stop);
        await using var input = await broker.DownloadAsync(attempt.Id.Job, terms.Input.Hash, stop);
        RunResult? result = null;
        await blobs.CreateAsync(
            async sink =>
            {
                try
                {
                    result = await enclaves.RunAsync(terms, number, grant, attempt.DeliverySecret, attempt.DeliverySecret.Hash, program, input, sink, OnStep, stop);
                }
                finally
                {
                    _resultBytes = sink.Length;
                }
            },
            stop);
        return result?.Receipt;
    }

    private void OnStep(Opening step) => _step = step;

    private async Task KeepStepsAsync(CancellationToken ended)
    {
        while (!ended.IsCancellationRequested)
        {
            try
            {
                await Task.Delay(StepInterval, party.Clock, ended);
                if (_step is var step && step != attempt.Step)
                {
                    attempt = await party.Store.WriteAsync(writer => Record(writer, attempt, step), CancellationToken.None);
                    changed();
                }
            }
            catch (Exception error) when (error is OperationCanceledException or KostoException { Error: KostoError.StoreFailure })
            {
                // The step stays in memory, and the next write carries it.
            }
        }
    }

    private async Task<Problem?> UploadAsync(BlobRef result, CancellationToken stop)
    {
        for (var pause = TimeSpan.Zero; ; pause = RetryPause)
        {
            try
            {
                await Task.Delay(pause, party.Clock, stop);
                await using var content = await blobs.OpenAsync(result.Hash, stop);
                await broker.UploadResultAsync(attempt.Id.Job, attempt.Id.Number, result, content, stop);
                return null;
            }
            catch (KostoException error) when (error.Error is not (KostoError.Unavailable or KostoError.StoreFailure))
            {
                return new Problem(error.Error, "The node could not hand over the result.");
            }
            catch (KostoException) when (party.Clock.GetUtcNow().ToUnixTimeSeconds() > attempt.Order.Terms.Deadline)
            {
                return new Problem(KostoError.TimedOut, "The node could not reach the broker with the result by the deadline.");
            }
            catch (KostoException)
            {
                // The broker will be back, or its disk will have room again.
            }
        }
    }

    /// <summary>Earned money is at stake, so a full disk is waited out.</summary>
    private async Task SaveAsync(Func<IWriter, NodeAttempt> write, CancellationToken quit)
    {
        while (true)
        {
            try
            {
                attempt = await party.Store.WriteAsync(write, CancellationToken.None);
                return;
            }
            catch (KostoException error) when (error.Error == KostoError.StoreFailure)
            {
                await Task.Delay(RetryPause, party.Clock, quit);
            }
        }
    }
}
