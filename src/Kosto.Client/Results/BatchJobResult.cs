using Kosto.Client.Batches;

namespace Kosto;

/// <summary>How one job of a batch ended: with an <see cref="Outcome"/>, or with a <see cref="Failure"/>.</summary>
public sealed class BatchJobResult
{
    private readonly BatchEnding _ending;

    internal BatchJobResult(BatchEnding ending) => _ending = ending;

    /// <summary>The job's name, and that of its folder in <see cref="BatchOptions.Folder"/>.</summary>
    public string Name => _ending.Name;

    /// <summary>Why it has no result, or null if it has one. Running the batch again tries it anew.</summary>
    public KostoException? Failure => _ending.Failure;

    /// <summary>How the guest ended, or null after a <see cref="Failure"/>.</summary>
    public Outcome? Outcome => _ending.Report?.Outcome;

    /// <summary>The guest's exit code, or null if it did not exit.</summary>
    public int? ExitCode => _ending.Report?.ExitCode;

    /// <summary>Why the guest trapped, or null if it did not. Treat it as untrusted text.</summary>
    public string? Trap => _ending.Report?.Trap;

    /// <summary>The work that was metered for its result.</summary>
    public Units Units => _ending.Report?.Units ?? default;

    /// <summary>What its result cost.</summary>
    public Amount Paid => _ending.Report?.Paid ?? Amount.Zero;

    /// <summary>The kind of enclave that ran it, or null for a local run or a failure.</summary>
    public TeeKind? Tee => _ending.Report?.Tee;

    /// <summary>Whether an earlier run of the batch had finished it.</summary>
    public bool IsFromEarlierRun => _ending.Earlier;
}
