using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Jobs;

/// <summary>
/// One run of a job that can be saved: from its start or from a checkpoint, through its pauses, to its end, its budget
/// or a stop. Everything that it calls back runs on the caller's thread.
/// </summary>
internal sealed class ResumableRun : IPausedJob, IDisposable
{
    private readonly JobImage _job;
    private readonly GuestOptions _options;
    private readonly CheckpointOptions _checkpoints;
    private readonly GuestMeter _meter;
    private readonly GuestWatcher _watcher;
    private readonly SuspendableGuest _guest;
    private readonly long _earlierUnits;
    private GuestState? _stateAtBudget;
    private Task? _work;

    /// <param name="job">Becomes this run's to dispose.</param>
    /// <param name="jobMeter">Holds what this run must count first: the loading, or what an earlier run owes.</param>
    /// <param name="options">Its budget is what is left for this run.</param>
    /// <param name="checkpoints">When to pause and to stop.</param>
    public ResumableRun(JobImage job, JobMeter jobMeter, GuestOptions options, CheckpointOptions checkpoints)
    {
        _job = job;
        _options = options;
        _checkpoints = checkpoints;
        _earlierUnits = job.PaidUnits;
        _meter = new GuestMeter(options.Budget) { OnExhausted = () => _stateAtBudget = StateSnapshot.Of(job.State) };
        var compiler = new GuestCompiler(job.Module, options);
        _watcher = new GuestWatcher(options, _meter, compiler);
        _guest = new SuspendableGuest(job.Module, options with { DefineImports = DefineImports }, _meter, compiler);

        void DefineImports(Wasmtime.Linker linker, GuestMeter meter)
        {
            jobMeter.HandOver(meter, unitsItWillCharge: 0);
            WasiImports.Define(linker, job.Module, job.State, meter, AfterHostCall);
        }
    }

    public Units Units => new(_job.PaidUnits - _earlierUnits);

    public Units TotalUnits => new(_job.PaidUnits);

    /// <summary>What the result is made from.</summary>
    public GuestState ResultState => _stateAtBudget ?? _job.State;

    private long Budget => _options.Budget.Count;

    public long WriteChanges(Stream checkpoint, bool sinceInput) =>
        CheckpointWriter.Write(checkpoint, _job, sinceInput ? Baseline.Input : Baseline.LastSaved);

    public void WriteWhole(Stream checkpoint) => CheckpointWriter.Write(checkpoint, _job, Baseline.Nothing);

    /// <summary>Pays what it can of an earlier run's debt, and compiles nothing.</summary>
    public GuestResult EndWithoutRunning()
    {
        Count(_job.OwedUnits);
        return new GuestResult(Outcome.OutOfBudget, 0, null, Units);
    }

    /// <summary>Blocks until the run ends.</summary>
    /// <param name="unitsIfInvalid">What a checkpoint costs if the program cannot be in its state.</param>
    /// <param name="cancellation">Ends the run with no result.</param>
    public GuestResult Run(Units unitsIfInvalid, CancellationToken cancellation)
    {
        if (_job.Ending is not null || _job.OwedUnits > Budget)
        {
            Count(_job.OwedUnits);
            return Result();
        }

        using var ownThread = _options.Thread is null ? new GuestThread() : null;
        var thread = _options.Thread ?? ownThread!; // One of the two is set.
        try
        {
            Load(thread, cancellation);
            RunStretches(thread, cancellation);
            return Result();
        }
        catch (ArchiveException error)
        {
            // A forged state can also pass its checks, and only later grow into one that does not.
            var units = Math.Min(Budget, Math.Max(unitsIfInvalid.Count, _meter.Counted));
            _watcher.ReportSteps(units);
            throw new InvalidCheckpointException(error.Message, new Units(units));
        }
    }

    /// <summary>Frees the guest's memory, at once unless its thread was left to end by itself.</summary>
    public void Dispose() => (_work ?? Task.CompletedTask).ContinueWith(
        _ =>
        {
            _guest.Dispose();
            _job.Dispose();
        },
        CancellationToken.None,
        TaskContinuationOptions.ExecuteSynchronously,
        TaskScheduler.Default);

    private void AfterHostCall(int result) => _guest.AfterHostCall(result);

    private bool MustEnd() =>
        _job.Ending is not null || _job.OwedUnits > 0 || _checkpoints.Stop.IsCancellationRequested;

    private void Load(GuestThread thread, CancellationToken cancellation)
    {
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellation, _checkpoints.Stop);
        either.Token.ThrowIfCancellationRequested();
        if (Await(thread, () => _guest.Load(_job.Guest), either.Token) is { } ending)
        {
            Note(ending);
        }
    }

    private void RunStretches(GuestThread thread, CancellationToken cancellation)
    {
        using var stop = _checkpoints.Stop.Register(_meter.SuspendNow);
        var pause = _checkpoints.FirstPause?.Count;
        while (_job.Ending is null)
        {
            _meter.SuspendAt(Math.Min(pause ?? long.MaxValue, Budget + 1));
            Note(Await(thread, _guest.Continue, cancellation));
            if (MustEnd())
            {
                return;
            }

            pause = _checkpoints.OnPause?.Invoke(this) is { } next ? Math.Max(next.Count, Units.Count + 1) : null;
            cancellation.ThrowIfCancellationRequested();
            if (MustEnd())
            {
                return;
            }
        }
    }

    private GuestResult? Await(GuestThread thread, Func<GuestResult?> work, CancellationToken cancellation)
    {
        var task = thread.Start(work);
        _work = task;
        return _watcher.Await(task, cancellation);
    }

    /// <summary>Takes over the guest's state after a stretch.</summary>
    private void Note(GuestResult? ending)
    {
        _job.Ending = ending;
        _job.Guest = ending is null ? _guest.Suspended : null;
        Count(Math.Max(Units.Count, ending?.Units.Count ?? _meter.Counted));
        if (ending is not null)
        {
            _guest.Dispose();
        }
    }

    /// <summary>Divides this run's work into what its budget pays for and what is owed.</summary>
    private void Count(long units)
    {
        var paid = Math.Min(units, Budget);
        _job.PaidUnits = _earlierUnits + paid;
        _job.OwedUnits = units - paid;
        _watcher.ReportSteps(paid);
    }

    private GuestResult Result() => _job switch
    {
        { OwedUnits: > 0 } => new GuestResult(Outcome.OutOfBudget, 0, null, Units),
        { Ending: { } ending } => ending with { Units = Units },
        _ => new GuestResult(Outcome.Stopped, 0, null, Units),
    };
}

/// <summary>A checkpoint was read, but its program cannot be in that state. Its steps have been reported.</summary>
internal sealed class InvalidCheckpointException(string problem, Units units) : Exception(problem)
{
    public Units Units => units;
}
