using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;

namespace Kosto.Attestation.Policy;

/// <summary>Why an enclave gets no keys. What to do about it is worded outside the enclave, from the reason.</summary>
/// <param name="Reason">The rule that it fails.</param>
/// <param name="Cause">The facts, as the end of the sentence "The runner is refused: ...".</param>
internal sealed record Refusal(RefusalReason Reason, string Cause)
{
    /// <summary>Set for <see cref="RefusalReason.Evidence"/>.</summary>
    public RejectReason? Rejected { get; init; }

    /// <summary>Set for <see cref="RefusalReason.TcbStatus"/>.</summary>
    public TcbStatus? Status { get; init; }
}

internal enum RefusalReason
{
    CertificateVersion,
    Certificate,
    Evidence,
    Simulated,
    Platform,
    Machine,
    UnnamedMachine,
    Exposure,
    Measurement,
    SnpProduct,
    SnpTcb,
    SnpLaunchTcb,
    AliasCheck,
    Mitigations,
    RevocationList,
    EvaluationNumber,
    TcbStatus,
}
