using Kosto.Core.Receipts;
using Kosto.Enclave.Guests;

namespace Kosto.Testing.Fakes.Enclaves;

/// <param name="Units">The work that the guest would do with no budget, from the program's start.</param>
/// <param name="Result">The result's plaintext.</param>
/// <param name="Dies">The runner fails after that work, and leaves no result.</param>
internal sealed record GuestScript(long Units, byte[] Result, Outcome Outcome = Outcome.Exited, bool Dies = false)
{
    /// <summary>
    /// In a job with checkpoints, a runner that dies does so as soon as it has done this much itself.
    /// </summary>
    public long DiesAfter { get; init; } = long.MaxValue;

    /// <summary>In a job with checkpoints, the most work between two safe points.</summary>
    public long? Stride { get; init; }

    /// <summary>A stretch of the program's work that has no safe point, like one long host call.</summary>
    public (long From, long To)? LongCall { get; init; }

    /// <summary>
    /// In a job with checkpoints, is told the program's units at both ends of each stretch of work, before that counts
    /// as done. It may block, or wait through <see cref="RunnerThread"/>.
    /// </summary>
    public Action<long, long> OnWork { get; init; }
}

/// <summary>A sandbox whose guest does what a script says, given the program and the input in plaintext.</summary>
/// <param name="script">Plays the guest. A resumed job's input is that with which the program began.</param>
/// <param name="reports">About how many of the finished steps are reported, as if the rest were coalesced. The last always is.</param>
internal sealed class ScriptedSandbox(Func<byte[], byte[], GuestScript> script, int reports = 4) : ISandbox
{
    /// <summary>
    /// The result of a job whose checkpoint is no <see cref="ScriptedState"/>, or whose chain has a gap.
    /// </summary>
    public static readonly byte[] InvalidCheckpoint = "The checkpoint is invalid."u8.ToArray();

    public int Tariff { get; init; } = Sandbox.Metering.Tariff.Version;

    public GuestEnding Run(GuestJob job)
    {
        var input = ReadAll(job.Input);
        return job.Checkpoints is null ? RunPlainly(job, input) : RunResumably(job, input);
    }

    private static byte[] ReadAll(Stream stream)
    {
        var bytes = new MemoryStream();
        stream.CopyTo(bytes);
        return bytes.ToArray();
    }

    private static GuestEnding Ending(GuestJob job, Outcome outcome, Units units, byte[] result)
    {
        var digests = new Hash[PartDigests.Count];
        digests[(int)JobPart.Program] = Hash.Of(job.Module);
        digests[(int)JobPart.Stdout] = Hash.Of(result);
        digests[(int)JobPart.ExitCode] = PartDigests.OfExitCode(0);
        return new GuestEnding(outcome, units, archive =>
        {
            archive.Write(result);
            return new PartDigests(digests, ExitCode: 0);
        });
    }

    private GuestEnding RunPlainly(GuestJob job, byte[] input)
    {
        var guest = script(job.Module, input);
        var units = new Units(Math.Min(guest.Units, job.Terms.Budget.Count));
        var finished = job.Steps.Count(step => step <= units);
        foreach (var step in Enumerable.Range(1, reports).Select(report => (finished * report / reports) - 1).Where(step => step >= 0).Distinct())
        {
            job.OnStep(step);
        }

        return guest.Dies
            ? throw new InvalidOperationException("The script kills the runner.")
            : Ending(job, guest.Units > units.Count ? Outcome.OutOfBudget : guest.Outcome, units, guest.Result);
    }

    private GuestEnding RunResumably(GuestJob job, byte[] input)
    {
        var resumes = job.Terms.Checkpoints is { Resumes: true };
        var loaded = resumes ? ScriptedState.Decode(input) : new ScriptedState(From: 0, To: 0, input);
        if (loaded is not { From: 0 })
        {
            return Ending(job, Outcome.Trapped, units: default, InvalidCheckpoint);
        }

        var guest = script(job.Module, loaded.Input);
        var state = loaded;
        foreach (var changes in job.Checkpoints.Chain)
        {
            state = state.Apply(ScriptedState.Decode(ReadAll(changes)));
            if (state is null)
            {
                return Ending(job, Outcome.Trapped, units: default, InvalidCheckpoint);
            }
        }

        var run = new ScriptedRun(job, guest, loaded, state.To);
        var outcome = run.Run(guest.Stride ?? Math.Max(1, guest.Units / reports));
        return Ending(job, outcome, run.Units, guest.Result) with { TotalUnits = run.TotalUnits, Paused = run };
    }
}
