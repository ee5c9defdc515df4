using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;

namespace Kosto.Core.Jobs;

/// <summary>
/// How a job is checkpointed. A job that has these gives a last checkpoint with its result if it stops early.
/// </summary>
/// <param name="Spacing">The least work between two checkpoints, or zero for a job that takes only a last one.</param>
/// <param name="Stretch">
/// The work between two checkpoints is also at least this many times the cost of the first.
/// </param>
/// <param name="BrokerKey">The P-256 key with which the broker signs for each checkpoint that it has stored.</param>
/// <param name="Resumes">The job's input is a checkpoint.</param>
internal sealed record CheckpointTerms(Units Spacing, int Stretch, byte[] BrokerKey, bool Resumes)
{
    public const int MaxStretch = 1000;

    /// <summary>
    /// How long a node has for a last checkpoint, after a deadline or a cancellation. It is a third of the least margin,
    /// which leaves the node time to be paid off chain.
    /// </summary>
    public const long StopSeconds = 10 * 60;

    public static CheckpointTerms Read(CanonicalReader fields) =>
        new(new Units(fields.Long()), fields.Int(), fields.Bytes(), fields.Flag());

    /// <summary>
    /// Whether the runner takes checkpoints as it goes, and holds its steps back until they are stored.
    /// </summary>
    public bool HasWindow() => Spacing.Count > 0;

    /// <summary>Whether the user named the spacing, which is then stretched only as far as a node needs.</summary>
    public bool HasChosenSpacing() => HasWindow() && Stretch == 1;

    public CanonicalWriter AddTo(CanonicalWriter fields) =>
        fields.Add(Spacing.Count).Add(Stretch).Add(BrokerKey).Add(Resumes ? 1 : 0);

    /// <summary>A reward is all due when the guest ends, so no window could hold any of it back.</summary>
    public bool IsValid(PricingKind pricing) =>
        Spacing.Count >= 0
        && Spacing <= Units.MaxBudget
        && Stretch is >= 1 and <= MaxStretch
        && BrokerKey.Length == P256.PublicKeySize
        && (pricing == PricingKind.Metered || !HasWindow());
}
