using Kosto.Common.Receipts;
using Kosto.Core.Receipts;

namespace Kosto;

/// <summary>How a job ended and what it cost. What the guest wrote is in the <see cref="JobOutput"/>.</summary>
public sealed record JobResult
{
    /// <summary>The job's id, or null for a local run.</summary>
    public JobId? JobId { get; init; }

    /// <summary>How the guest ended.</summary>
    public Outcome Outcome { get; init; }

    /// <summary>The guest's exit code, or null if it did not exit.</summary>
    public int? ExitCode { get; init; }

    /// <summary>
    /// Why the guest trapped, with a backtrace, or null if it did not. It holds names from the module: treat it as
    /// untrusted text.
    /// </summary>
    public string? Trap { get; init; }

    /// <summary>The work that was metered in this run.</summary>
    public Units Units { get; init; }

    /// <summary>The program's work from its start, which includes the runs that this one went on from.</summary>
    public Units TotalUnits { get; init; }

    /// <summary>Whether the program stopped early and left a checkpoint from which it can go on.</summary>
    public bool CanContinue { get; init; }

    /// <summary>
    /// Why a job was cut short at a checkpoint. The public methods throw it, as they do for any job that is cut short.
    /// </summary>
    internal Exception? Interruption { get; init; }

    /// <summary>What it cost.</summary>
    public Bill Bill { get; init; } = new();

    /// <summary>The kind of enclave that ran it, or null for a local run.</summary>
    public TeeKind? Tee { get; init; }

    /// <summary>
    /// Whether a write by the guest failed because the job's storage was full, so that its output may be incomplete.
    /// </summary>
    public bool StorageExhausted { get; init; }

    /// <summary>
    /// The files and links written to <see cref="JobOutput.Folder"/>, by guest path, such as <c>/out/a.txt</c>.
    /// </summary>
    public IReadOnlyList<string> Files { get; init; } = [];

    /// <summary>
    /// The guest's symbolic links that were not created, because they could lead outside the folder or this system
    /// forbids links.
    /// </summary>
    public IReadOnlyList<string> SkippedLinks { get; init; } = [];

    /// <summary>Makes a receipt for a third party that discloses these parts. Null for a local run.</summary>
    internal Func<IEnumerable<JobPart>, ReceiptFile>? Disclose { get; init; }
}
