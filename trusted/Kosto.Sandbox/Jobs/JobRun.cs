using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Jobs;

/// <summary>A job that has ended.</summary>
/// <param name="Guest">How it ended.</param>
/// <param name="State">What the guest left behind, or null if the job ended while it was being loaded.</param>
internal sealed record JobRun(GuestResult Guest, GuestState? State)
{
    public Outcome Outcome => Guest.Outcome;

    public Units Units => Guest.Units;

    /// <summary>Writes the result archive, and leaves the stream open.</summary>
    public void WriteResult(Stream archive) =>
        ResultWriter.Write(
            archive, new ResultHead(Guest.ExitCode, Guest.Trap, State?.Files.Quota.Exhausted ?? false), State);
}
