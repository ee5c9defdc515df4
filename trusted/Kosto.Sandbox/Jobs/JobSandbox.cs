using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Jobs;

/// <summary>
/// Runs a job from its plaintext. A runner enclave and a local run both come through here, so they count the same
/// units.
/// </summary>
/// <param name="options">The guest's limits, steps and cache. The imports are defined here.</param>
/// <param name="storageBytes">The most that stdin, stdout, stderr and files may hold together.</param>
internal sealed class JobSandbox(GuestOptions options, long storageBytes)
{
    /// <summary>Called once the input has been read to its end, before the guest can change any of it.</summary>
    public Action<GuestState>? OnLoaded { get; init; }

    /// <summary>Lets the job be paused and saved. Without it, none of the code for that is compiled in.</summary>
    public CheckpointOptions? Checkpoints { get; init; }

    /// <summary>Puts changed files in the result even if the input does not ask for them.</summary>
    public bool ReturnsFiles { get; init; }

    /// <summary>
    /// Takes a checkpoint for an invalid input. A runner needs this for a job whose terms do not say that it resumes,
    /// since its receipt would pass a forged state off as the program's own work.
    /// </summary>
    public bool NeedsArchive { get; init; }

    /// <summary>What the input's shared entries stand for, if it has any.</summary>
    public SharedInputs? Shared { get; init; }

    /// <summary>
    /// Blocks until the job ends. An invalid program or input is the client's doing, so it is a trap, charged for what
    /// was loaded. Such a job, like one whose budget ends while loading, leaves the rest of <paramref name="input"/>
    /// unread. Whatever that stream throws is thrown on. The input is an archive, or a whole checkpoint.
    /// </summary>
    public JobRun Run(byte[] program, Stream input, CancellationToken cancellation) =>
        Run(program.Length, () => GuestModule.Load(program, "The program", options.MemoryBytes), input, cancellation);

    /// <summary>The same, for a program that was validated before.</summary>
    public JobRun Run(GuestModule module, Stream input, CancellationToken cancellation) =>
        Run(module.Binary.Length, () => module.RequireMemory(options.MemoryBytes), input, cancellation);

    /// <summary>The same, with a loader that may reuse a module, once it has checked that its memory fits.</summary>
    public JobRun Run(long programBytes, Func<GuestModule> loadProgram, Stream input, CancellationToken cancellation)
    {
        using var loader =
            new JobLoader(options, storageBytes, Checkpoints?.Chain ?? []) { NeedsArchive = NeedsArchive };
        JobImage job;
        try
        {
            job = loader.LoadInput(programBytes, loadProgram, input, Shared);
        }
        catch (Exception error)
            when (error is GuestEndedException or ArchiveException
                or KostoException { Error: KostoError.InvalidProgram })
        {
            return EndedWhileLoading(error, loader);
        }

        if (ReturnsFiles)
        {
            job.State.ReturnFiles();
        }

        var inputUnits = job.PaidUnits;
        var canBeSaved = Checkpoints is not null && job.Module.WhyNotCheckpointable is null;
        try
        {
            OnLoaded?.Invoke(job.State);
            if (canBeSaved)
            {
                loader.LoadChain(job, Shared);
            }
        }
        catch (ArchiveException error)
        {
            return EndedWhileLoading(error, loader);
        }

        return canBeSaved || loader.IsResumed
            ? RunResumably(job, loader, budgetLeft: options.Budget.Count - (job.PaidUnits - inputUnits), cancellation)
            : RunPlainly(job.Module, job.State, loader.Meter, cancellation);
    }

    private static string InvalidCheckpoint(Exception error) => $"The checkpoint is invalid: {error.Message}.";

    private JobRun RunResumably(JobImage job, JobLoader loader, long budgetLeft, CancellationToken cancellation)
    {
        var unitsRead = loader.UnitsRead;
        var earlierUnits = new Units(job.PaidUnits);
        if (loader.IsResumed)
        {
            loader.Meter.Resume(job.PaidUnits, job.OwedUnits);
        }

        var left = options with { Budget = new Units(Math.Max(0, budgetLeft)) };
        var run = new ResumableRun(job, loader.Meter, left, Checkpoints ?? new CheckpointOptions());
        loader.HandOver();
        var isKept = false;
        try
        {
            var mustNotRun = budgetLeft < 0 || (options.Budget.Count == 0 && job.Ending is null);
            var result = mustNotRun ? run.EndWithoutRunning() : run.Run(unitsRead, cancellation);
            isKept = Checkpoints is not null;
            return new JobRun(result, run.ResultState) { EarlierUnits = earlierUnits, Paused = isKept ? run : null };
        }
        catch (InvalidCheckpointException error)
        {
            return new JobRun(new GuestResult(Outcome.Trapped, 0, InvalidCheckpoint(error), error.Units), State: null);
        }
        finally
        {
            if (!isKept)
            {
                run.Dispose();
            }
        }
    }

    private JobRun RunPlainly(GuestModule module, GuestState state, JobMeter meter, CancellationToken cancellation)
    {
        var withWasi = options with
        {
            DefineImports = (linker, guestMeter) =>
            {
                meter.HandOver(guestMeter, Tariff.Loading(module));
                WasiImports.Define(linker, module, state, guestMeter);
            },
        };
        return new JobRun(GuestHost.Run(module, withWasi, cancellation), state);
    }

    private JobRun EndedWhileLoading(Exception error, JobLoader loader)
    {
        var units = loader.UnitsRead;
        for (var step = 0; step < options.Steps.Count && options.Steps[step] <= units; step++)
        {
            options.OnStep?.Invoke(step);
        }

        var trap = error switch
        {
            GuestEndedException => null,
            ArchiveException when loader.IsResumed => InvalidCheckpoint(error),
            ArchiveException => $"The input is invalid: {error.Message}.",
            _ => error.Message,
        };
        return new JobRun(
            new GuestResult(trap is null ? Outcome.OutOfBudget : Outcome.Trapped, 0, trap, units), State: null);
    }
}
