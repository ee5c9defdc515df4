using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Runtime;

namespace Kosto.Enclave.Guests;

/// <summary>What runs a guest for a runner. The simulator substitutes a script.</summary>
internal interface ISandbox
{
    /// <summary>The version of the tariff that it counts under.</summary>
    int Tariff { get; }

    /// <summary>
    /// Reads the input to its end before the guest starts, because only then is it known to be whole.
    /// </summary>
    GuestEnding Run(GuestJob job);
}

/// <param name="Module">The program, in plaintext.</param>
/// <param name="Input">The input archive, in plaintext.</param>
/// <param name="Terms">Holds the limits.</param>
/// <param name="Steps">The ladder's steps, rising to the budget.</param>
/// <param name="OnStep">Takes the index of the highest step that is finished, whenever that rises.</param>
/// <param name="CacheSecret">Keeps the job's compiled code from jobs that have another program key.</param>
internal sealed record GuestJob(
    byte[] Module, Stream Input, Terms Terms, IReadOnlyList<Units> Steps, Action<int> OnStep, Secret CacheSecret)
{
    /// <summary>See <see cref="GuestOptions.OnSlowCompilation"/>.</summary>
    public Action? OnSlowCompilation { get; init; }

    /// <summary>The shared inputs, which have been checked against the terms. Null if there are none.</summary>
    public SharedInputs? Shared { get; init; }

    /// <summary>Null for a job that takes no checkpoints.</summary>
    public CheckpointOptions? Checkpoints { get; init; }

    /// <summary>
    /// The result holds the guest's files, even if the checkpoint that is its input did not ask for that.
    /// </summary>
    public bool ReturnsFiles { get; init; }
}

/// <param name="Outcome">How the guest ended.</param>
/// <param name="Units">The metered work, at most the budget.</param>
/// <param name="WriteResult">Writes the result archive, and gives the digests that the receipt commits to.</param>
internal sealed record GuestEnding(Outcome Outcome, Units Units, Func<Stream, PartDigests> WriteResult) : IDisposable
{
    /// <summary>The program's work from its start, over all runs.</summary>
    public Units TotalUnits { get; init; } = Units;

    /// <summary>The job as it ended, if it can be saved.</summary>
    public IPausedJob? Paused { get; init; }

    /// <summary>Holds the guest's memory for as long as it can be saved.</summary>
    public IDisposable? Resources { get; init; }

    public void Dispose() => Resources?.Dispose();
}
