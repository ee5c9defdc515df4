namespace Kosto.Attestation.Evidence;

/// <summary>The result of verifying evidence. A rejection keeps as much as was established before it.</summary>
internal sealed record Verdict(Claims? Claims, Endorsement? Endorsement, Rejection? Rejection);

internal sealed record Rejection(RejectReason Reason, string Cause);

/// <summary>
/// Why evidence proves nothing, whatever the policy. In kebab case, these are the values of <c>reject_reason</c>.
/// </summary>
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
