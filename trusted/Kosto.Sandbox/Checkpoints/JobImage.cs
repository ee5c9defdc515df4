using Kosto.Sandbox.Files;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>A job as a checkpoint holds it, and what its earlier checkpoints held.</summary>
internal sealed class JobImage(GuestModule module, GuestState state) : IDisposable
{
    public GuestModule Module => module;

    public GuestState State { get; set; } = state;

    /// <summary>The work that runs have counted.</summary>
    public long PaidUnits { get; set; }

    /// <summary>The work that was done past a budget to reach a safe point. The next run counts it first.</summary>
    public long OwedUnits { get; set; }

    /// <summary>All the work that was done. It tells one checkpoint of a chain from the others.</summary>
    public long DoneUnits => PaidUnits + OwedUnits;

    /// <summary>Null before the guest has started, and after it has ended.</summary>
    public SuspendedGuest? Guest { get; set; }

    /// <summary>How the guest ended, if it has. Its units mean nothing.</summary>
    public GuestResult? Ending { get; set; }

    /// <summary>Holds the memories that checkpoints bring, until an instance takes them.</summary>
    public StagedMemories Staged { get; } = new();

    public PageTagger Tagger { get; } = new();

    public Milestone Input { get; private set; } = Milestone.None;

    public Milestone LastSaved { get; private set; } = Milestone.None;

    /// <summary>
    /// Makes the present state what later changes are measured from. The input is also the last saved.
    /// </summary>
    /// <param name="baseline">Which of the two it is.</param>
    /// <param name="tags">Those of the present memories, if the caller has them.</param>
    public void Mark(Baseline baseline, UInt128[][]? tags = null)
    {
        LastSaved = new Milestone(DoneUnits, tags ?? Tagger.TagAll(Guest?.Memories));
        Input = baseline == Baseline.Input ? LastSaved : Input;
        foreach (var content in WasiStateWriter.ContentsOf(State).Values)
        {
            content.Mark(baseline);
        }
    }

    public void Dispose()
    {
        Staged.Dispose();
        Tagger.Dispose();
    }
}

/// <summary>What is kept of an earlier state. Files keep their own changes.</summary>
/// <param name="DoneUnits">The work that had been done.</param>
/// <param name="Tags">The tag of each page of each memory.</param>
internal sealed record Milestone(long DoneUnits, UInt128[][] Tags)
{
    public static Milestone None { get; } = new(0, []);

    public UInt128 TagOf(int memory, int page) =>
        memory < Tags.Length && page < Tags[memory].Length ? Tags[memory][page] : PageTagger.OfZeros;
}
