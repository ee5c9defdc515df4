using Kosto.Bench.Meter;
using Kosto.Bench.Support;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Metering;

namespace Kosto.Bench.Checkpoints;

/// <summary>
/// The measurements of one program, each as a sentence. <see cref="Compile"/> comes first. Every run must give the
/// result and the units of the first, which has no checkpoint code.
/// </summary>
internal sealed class CheckpointTrial(OutsideJob job, Func<double> clock)
{
    private const int TimedPauses = 4;

    private Hash _result;
    private long _units;
    private double _seconds;

    /// <summary>The units after the program is loaded.</summary>
    private long Work => _units - Tariff.Loading(job.Module);

    public string Compile()
    {
        var startedAt = clock();
        if (job.Module.WhyNotCheckpointable is { } reason)
        {
            throw new InvalidOperationException($"The program cannot be checkpointed: {reason}.");
        }

        var checkSeconds = clock() - startedAt;
        var metered = FirstRun(checkpoints: null);
        var suspendable = FirstRun(new CheckpointOptions());
        return $"First run: metered {metered}, checkpointable {suspendable}. "
            + $"Finding that it can be saved took {checkSeconds:F2} s.";
    }

    /// <summary>Goes on from whole checkpoints, and then once more from a chain of changes over the input.</summary>
    public string ResumeAtRandom(int stops, Random random)
    {
        var places = Enumerable.Range(0, stops).Select(_ => _units - 1 - random.NextInt64(Work)).Order().ToList();
        byte[]? whole = null;
        List<byte[]> chain = [];
        long wholeUnits = 0, chainUnits = 0;
        foreach (var place in places)
        {
            using var fromWhole = RunFor(place - wholeUnits, whole, []);
            whole = BytesOf(stream => fromWhole.Paused?.WriteWhole(stream));
            wholeUnits += fromWhole.Units.Count;
            using var fromChain = RunFor(place - chainUnits, null, chain);
            chain.Add(BytesOf(stream => fromChain.Paused?.WriteChanges(stream, sinceInput: false)));
            chainUnits += fromChain.Units.Count;
        }

        using var lastFromWhole = job.Run(new CheckpointOptions(), whole);
        Check(lastFromWhole, wholeUnits);
        using var lastFromChain = job.Run(new CheckpointOptions { Chain = Open(chain) });
        Check(lastFromChain, chainUnits);
        return $"Stopped {stops} times and resumed, whole and from a chain: the same output and {_units:N0} units. "
            + $"The last whole checkpoint has {(whole?.Length ?? 0) / 1e6:F1} MB.";
    }

    public string TimeUnpaused(int rounds)
    {
        Func<Sample> suspendable = () => Time(new CheckpointOptions());
        var turns = new Turns([() => Time(checkpoints: null), suspendable], rounds);
        _seconds = turns.Milliseconds / 1000;
        return $"Checkpointable over metered: {turns.Ratio(suspendable):F3} (of {turns.Milliseconds:F0} ms).";
    }

    /// <summary>
    /// These runs are far shorter than the default spacing. So its cost is put together from that of a pause, with its
    /// clones compiled afresh, and from how much slower the program runs once it has been resumed.
    /// </summary>
    public string TimePauses(int rounds)
    {
        var early = new CheckpointOptions { FirstPause = new Units(_units - (Work * 4 / 5)) };
        var afterPause = _units - (Work * 3 / 4);
        Func<Sample> resumed = () => Time(early, afterPause);
        var slowdown = new Turns([() => Time(new CheckpointOptions(), afterPause), resumed], rounds).Ratio(resumed);

        job.UsesCache = false;
        var spacing = Work / (TimedPauses + 1);
        var writing = new List<double>();
        var paused = Time(new CheckpointOptions
        {
            FirstPause = new Units(_units - Work + spacing),
            OnPause = pausedJob =>
            {
                var startedAt = clock();
                pausedJob.WriteChanges(Stream.Null, sinceInput: false);
                writing.Add(clock() - startedAt);
                return writing.Count < TimedPauses ? new Units(pausedJob.Units.Count + spacing) : null;
            },
        });
        job.UsesCache = true;

        var pauseSeconds = Math.Max(0, paused.Seconds - _seconds) / writing.Count;
        var defaultSpacing = CheckpointSpacing.DefaultFor(job.Module).Count;
        var ratio = slowdown + (pauseSeconds / (_seconds * defaultSpacing / Work));
        return $"A pause with its clones takes {pauseSeconds:F2} s, {writing.Median():F2} s of it to write. "
            + $"Resumed over never paused: {slowdown:F3}. "
            + $"So at the default spacing of {defaultSpacing:0.0e0} units: {ratio:F3}.";
    }

    private static IEnumerable<Stream> Open(List<byte[]> chain) => chain.Select(changes => new MemoryStream(changes));

    private static byte[] BytesOf(Action<Stream> write)
    {
        using var stream = new MemoryStream();
        write(stream);
        return stream.ToArray();
    }

    private string FirstRun(CheckpointOptions? checkpoints)
    {
        var compilations = job.Compilations;
        var startedAt = clock();
        using var run = job.Run(checkpoints);
        var seconds = clock() - startedAt;
        if (checkpoints is null)
        {
            _result = Hash.Of(BytesOf(run.WriteResult));
            _units = run.Units.Count;
        }

        Check(run, earlierUnits: 0);
        return $"{seconds:F1} s ({(job.Compilations > compilations ? "compiled" : "cached")})";
    }

    private JobRun RunFor(long units, byte[]? whole, List<byte[]> chain)
    {
        using var stop = new CancellationTokenSource();
        var checkpoints = new CheckpointOptions
        {
            Chain = Open(chain),
            FirstPause = new Units(units),
            Stop = stop.Token,
            OnPause = _ =>
            {
                stop.Cancel();
                return null;
            },
        };
        return job.Run(checkpoints, whole);
    }

    /// <summary>Times a run to its end: from its start, or from when the watcher sees it pass so many units.</summary>
    private Sample Time(CheckpointOptions? checkpoints, long? fromUnits = null)
    {
        var startedAt = clock();
        using var run = job.Run(checkpoints, step: fromUnits is { } units ? (units, () => startedAt = clock()) : null);
        var seconds = clock() - startedAt;
        Check(run, earlierUnits: 0);
        return new Sample(seconds, 0);
    }

    private void Check(JobRun run, long earlierUnits)
    {
        var isSame = earlierUnits + run.Units.Count == _units && Hash.Of(BytesOf(run.WriteResult)) == _result;
        if (!isSame || run.Guest is not { Outcome: Outcome.Exited, ExitCode: 0 })
        {
            throw new InvalidOperationException(
                $"A run differs from the first, of {_units:N0} units, or failed: {run.Guest}.");
        }
    }
}
