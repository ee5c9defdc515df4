namespace Kosto.Attestation.Evidence;

/// <summary>The result of verifying evidence. A rejection keeps as much as was established before it.</summary>
internal sealed record Verdict(Claims? Claims, Endorsement? Endorsement, Rejection? Rejection);

internal sealed record Rejection(RejectReason Reason, string Cause)
{
    public string? Hint => Reason switch
    {
        RejectReason.Expired or RejectReason.NotYetValid => "Check the clock. If it is right, the machine's operator must refresh the collateral.",
        RejectReason.MissingCollateral or RejectReason.CollateralMismatch => "The machine's operator must fetch this platform's collateral from its vendor.",
        RejectReason.NoMatchingTcbLevel or RejectReason.Revoked => "The machine's operator must update its firmware and attestation software.",
        RejectReason.Debug => "The machine's operator must start the enclave with debugging off.",
        _ => null,
    };
}

/// <summary>Why evidence proves nothing, whatever the policy. In kebab case, these are the values of <c>reject_reason</c>.</summary>
internal enum RejectReason
{
    Malformed,
    Unsupported,
    MissingCollateral,
    BadSignature,
    BadChain,
    UntrustedRoot,
    Expired,
    NotYetValid,
    Revoked,
    CollateralMismatch,
    QuotingEnclaveMismatch,
    TdxModuleMismatch,
    NoMatchingTcbLevel,
    Debug,
}
