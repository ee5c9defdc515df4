using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Jobs;

/// <summary>A job that has ended.</summary>
/// <param name="Guest">How it ended.</param>
/// <param name="State">What the guest left behind, or null if the job ended while it was being loaded.</param>
internal sealed record JobRun(GuestResult Guest, GuestState? State) : IDisposable
{
    public Outcome Outcome => Guest.Outcome;

    public Units Units => Guest.Units;

    /// <summary>The program's work from its start, over all runs.</summary>
    public Units TotalUnits => new(EarlierUnits.Count + Units.Count);

    /// <summary>The work of the runs whose checkpoint this one went on from.</summary>
    public Units EarlierUnits { get; init; }

    /// <summary>The job as it ended, if it can be saved. It holds the guest's memory until this is disposed.</summary>
    public IPausedJob? Paused { get; init; }

    public void Dispose() => (Paused as IDisposable)?.Dispose();

    /// <summary>Writes the result archive, and leaves the stream open.</summary>
    public void WriteResult(Stream archive) =>
        ResultWriter.Write(
            archive, new ResultHead(Guest.ExitCode, Guest.Trap, State?.Files.Quota.Exhausted ?? false), State);
}
