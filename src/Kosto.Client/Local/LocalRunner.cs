using Kosto.Client.Batches;
using Kosto.Client.Checkpoints;
using Kosto.Client.Local;
using Kosto.Client.Requests;
using Kosto.Client.Results;
using Kosto.Configuration;
using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;
using Kosto.Programs;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Runtime;

namespace Kosto;

/// <summary>
/// Runs jobs on this machine, in the sandbox and under the meter that a node would use. There is no market and nothing
/// is paid.
/// </summary>
public sealed class LocalRunner
{
    private const string CompilingNotice = "the program is being compiled, which can take minutes the first time";

    private readonly KostoHome _home;
    private readonly TimeProvider _time;
    private readonly Entropy _entropy;

    /// <summary>
    /// Creates a runner that keeps compiled code in <c>KOSTO_HOME</c>, or in <c>.kosto</c> in the user's home folder.
    /// </summary>
    public LocalRunner()
        : this(KostoHome.FromEnvironment(), TimeProvider.System, Entropy.System)
    {
    }

    internal LocalRunner(KostoHome home, TimeProvider time, Entropy entropy)
    {
        _home = home;
        _time = time;
        _entropy = entropy;
    }

    /// <summary>
    /// Runs a job to its end, and then writes its output. The request's prices and retries do not apply.
    /// </summary>
    /// <param name="request">The job.</param>
    /// <param name="output">Where its output goes.</param>
    /// <param name="progress">Told of the units as they grow, on any thread.</param>
    /// <param name="cancellationToken">Stops the guest.</param>
    /// <returns>How the guest ended. Its own failure is a result and not an exception.</returns>
    /// <exception cref="KostoException">
    /// The request is invalid, a file cannot be read or written, or the timeout passed.
    /// </exception>
    public async Task<JobResult> RunAsync(
        JobRequest request,
        JobOutput output,
        IProgress<JobProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(request);
        ArgumentNullException.ThrowIfNull(output);
        var result = await RunOrStopAsync(request, output, progress, cancellationToken).ConfigureAwait(false);
        return result.Interruption is { } interruption ? throw interruption : result;
    }

    /// <summary>Runs the jobs that the folder has no result for, on this machine.</summary>
    /// <param name="jobs">Up to a million, each with a name of its own.</param>
    /// <param name="options">Where the results go, and the limits.</param>
    /// <param name="progress">Told of each job that ends, on any thread.</param>
    /// <param name="cancellationToken">Stops the guests. Finished jobs are kept.</param>
    public Task<BatchResult> RunBatchAsync(
        IEnumerable<BatchJob> jobs,
        BatchOptions options,
        IProgress<BatchJobResult>? progress = null,
        CancellationToken cancellationToken = default)
    {
        var batch = new SdkBatch(jobs, options, progress);
        return Task.Run(() => batch.RunLocallyAsync(this, cancellationToken), cancellationToken);
    }

    /// <summary>The same, but a run that was stopped at a checkpoint gives a result, with the reason.</summary>
    internal async Task<JobResult> RunOrStopAsync(
        JobRequest request, JobOutput output, IProgress<JobProgress>? progress, CancellationToken cancellation)
    {
        request = request.For(output);
        var checkpoints = output.CheckpointFile is { } path ? new LocalCheckpoints(request, path) : null;
        if (checkpoints is not null && request.Program.Module.WhyNotCheckpointable is { } obstacle)
        {
            var detail = $"no checkpoint will be saved, because {obstacle}";
            progress?.Report(new JobProgress(JobStage.Waiting) { Detail = detail });
            checkpoints = null;
        }

        using var run = await RunGuestAsync(request, checkpoints, progress, cancellation).ConfigureAwait(false);
        progress?.Report(new JobProgress(JobStage.Finished) { Units = run.Units });
        var isStopped = run.Outcome == Outcome.Stopped;
        var unfinished = isStopped || run.Outcome == Outcome.OutOfBudget ? run.Paused : null;
        JobResult result;
        try
        {
            result =
                await LocalOutput.WriteAsync(run, output, isStopped ? default : cancellation).ConfigureAwait(false);
        }
        finally
        {
            // The work is kept even if its output so far cannot be written.
            if (unfinished is not null)
            {
                checkpoints?.Save(unfinished);
            }
        }

        if (unfinished is null)
        {
            checkpoints?.DeleteSaved();
        }

        progress?.Report(new JobProgress(JobStage.Delivered) { Units = run.Units });
        Exception StopCause() =>
            cancellation.IsCancellationRequested ? new OperationCanceledException(cancellation) : TimedOut(request);
        return result with { CanContinue = unfinished is not null, Interruption = isStopped ? StopCause() : null };
    }

    private static KostoException TimedOut(JobRequest request) => new(
        KostoError.TimedOut,
        $"The job did not end within {request.Timeout?.TotalSeconds:0.###} s.",
        "Raise the timeout. It includes reading stdin to its end, and compiling.");

    /// <summary>Counts that grow by a tenth: often enough to watch, and few whatever the budget.</summary>
    private static List<Units> ReportingSteps(Units budget)
    {
        List<Units> steps = [];
        for (var units = Ladder.MinimumUnits; units < budget.Count; units += units / 10)
        {
            steps.Add(new Units(units));
        }

        return steps;
    }

    private async Task<JobRun> RunGuestAsync(
        JobRequest request,
        LocalCheckpoints? checkpoints,
        IProgress<JobProgress>? progress,
        CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(request.Timeout ?? Timeout.InfiniteTimeSpan, _time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellation, timeout.Token);
        var steps = ReportingSteps(request.Budget);
        var options = new GuestOptions
        {
            Budget = request.Budget,
            MemoryBytes = request.MemoryBytes,
            Steps = steps,
            OnStep = step => progress?.Report(new JobProgress(JobStage.Running) { Units = steps[step] }),
            OnSlowCompilation = () => progress?.Report(new JobProgress(JobStage.Waiting) { Detail = CompilingNotice }),
            Cache = LocalCodeCache.Open(() => _home, _entropy, _time),
        };

        JobRun Run(Stream input)
        {
            using var resumed = request.Resume is null ? null : new ResumedInput(input);
            var sandbox = new JobSandbox(options, request.StorageBytes)
            {
                Checkpoints = checkpoints?.Options(stop: either.Token),
                ReturnsFiles = request.ReturnFiles,
            };

            // A guest that can be saved is stopped at a safe point, and any other at once.
            var abort = checkpoints is null ? either.Token : CancellationToken.None;
            return sandbox.Run(request.Program.Module, resumed?.State ?? input, abort);
        }

        try
        {
            return await StreamPump.RunAsync(
                (archive, stop) => InputPacker.Pack(request, archive, _entropy, stop),
                archive => ProgramHints.Around(() => Run(archive)),
                either.Token).ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (timeout.IsCancellationRequested && !cancellation.IsCancellationRequested)
        {
            throw TimedOut(request);
        }
    }
}
