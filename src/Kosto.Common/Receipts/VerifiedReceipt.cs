using Kosto.Attestation.Certificates;
using Kosto.Core.Receipts;

namespace Kosto.Common.Receipts;

/// <summary>What a receipt file proves.</summary>
/// <param name="Receipt">What the runner signed.</param>
/// <param name="Runner">The enclave that signed it.</param>
/// <param name="Digests">Those of the disclosed parts.</param>
/// <param name="ExitCode">Null unless it is disclosed.</param>
internal sealed record VerifiedReceipt(
    Receipt Receipt, AttestedEnclave Runner, IReadOnlyDictionary<JobPart, Hash> Digests, int? ExitCode)
{
    /// <summary>The enclaves whose checkpoints the run went on from.</summary>
    public IReadOnlyList<AttestedEnclave> EarlierRunners { get; init; } = [];

    /// <summary>Whether the runner and all before it were real hardware.</summary>
    public bool ProvesHardware =>
        EarlierRunners.Append(Runner).All(runner => runner is { Kind: not TeeKind.Simulated, UnderTestRoot: false });

    /// <summary>Throws unless the job's part was the one with this digest.</summary>
    public void Check(JobPart part, Hash digest)
    {
        if (!Digests.TryGetValue(part, out var proven))
        {
            throw new KostoException(
                KostoError.InvalidInput, $"The receipt does not disclose the job's {Names.Of(part)}.", "Ask the job's client for a receipt that does.");
        }

        if (proven != digest)
        {
            throw new KostoException(
                KostoError.IntegrityFailure,
                $"The job had another {Names.Of(part)}: its SHA-256 was {proven}, and that of the one given is {digest}.");
        }
    }
}
