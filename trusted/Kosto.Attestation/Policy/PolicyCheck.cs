using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Policy;

internal sealed record Refusal(string Cause, string? Hint = null);

/// <summary>Holds genuine evidence against a policy. Each check gives null, or the reason for a refusal.</summary>
internal static class PolicyCheck
{
    private const string BuildHint = "The operator must run a build that the policy names. If you trust this one, add it to \"measurements\".";

    public static Refusal? OfPlatform(AttestationPolicy policy, TeeKind kind) => kind switch
    {
        _ when policy.Platforms.Contains(kind) => null,
        TeeKind.Simulated => new(
            "it is simulated, which protects nothing, and the policy does not accept that",
            "Use a market with real hardware. For development only, name \"simulated\" in the policy's \"platforms\"."),
        _ => new($"it runs on {Names.Of(kind)}, which the policy does not accept", "If you trust that platform, add it and a measurement to the policy."),
    };

    public static Refusal? OfEvidence(AttestationPolicy policy, EnclaveRole role, Claims claims, Endorsement endorsement) =>
        OfExposure(claims) ?? OfMeasurement(policy, role, claims, endorsement) ?? OfEvaluationNumber(policy, endorsement) ?? OfTcbStatus(policy, endorsement);

    private static Refusal? OfExposure(Claims claims) =>
        claims.Exposure is null ? null : new($"{claims.Exposure}, which can expose its memory", "The operator must launch the VM without that feature.");

    private static Refusal? OfMeasurement(AttestationPolicy policy, EnclaveRole role, Claims claims, Endorsement endorsement)
    {
        if (claims.Kind == TeeKind.Simulated && policy.Measurements.Count == 0)
        {
            return null;
        }

        var refusals = policy.Measurements
            .Where(entry => entry.Platform == claims.Kind && entry.Roles.Contains(role) && entry.Measurement == claims.Measurement)
            .OrderBy(entry => entry.Snp?.Product != endorsement.SnpProduct)
            .Select(entry => claims.Kind switch
            {
                TeeKind.Tdx => OfRtmrs(entry, claims),
                TeeKind.Snp => OfSnp(entry.Snp, claims.Snp, endorsement),
                _ => null,
            })
            .ToList();
        return refusals.Contains(null)
            ? null
            : refusals.FirstOrDefault() ?? new($"its measurement {claims.Measurement} is not one that the policy names for this role", BuildHint);
    }

    private static Refusal? OfRtmrs(TrustedMeasurement entry, Claims claims) => Enumerable.Range(0, TrustedMeasurement.PinnedRtmrs)
        .Where(index => entry.Rtmrs.ElementAtOrDefault(index) != claims.Rtmrs[index])
        .Select(index => new Refusal($"its measurement RTMR{index} is {claims.Rtmrs[index]}, which the policy does not name", BuildHint))
        .FirstOrDefault();

    private static Refusal? OfSnp(SnpRequirements? required, SnpClaims? claims, Endorsement endorsement) => required switch
    {
        _ when required is null || claims is null || required.Product != endorsement.SnpProduct =>
            new($"the policy names no minimum platform TCB for {endorsement.SnpProduct}", "Add an entry for that product to \"measurements\"."),
        _ when claims.GuestPolicy != required.GuestPolicy => new($"its guest policy is 0x{claims.GuestPolicy:x}, not 0x{required.GuestPolicy:x}", BuildHint),
        _ when claims.Vmpl != required.Vmpl => new($"its report is from VMPL {claims.Vmpl}, not {required.Vmpl}", BuildHint),
        _ when endorsement.SnpTcb.GetValueOrDefault().Shortfall(required.MinimumTcb) is { } shortfall =>
            new($"its platform TCB is behind: {shortfall}", "The operator must update the machine's firmware."),
        _ when endorsement.SnpLaunchTcb.GetValueOrDefault().Shortfall(required.MinimumTcb) is { } shortfall =>
            new($"its platform TCB was behind when the VM was launched: {shortfall}", "The operator must restart the VM."),
        _ when !endorsement.RevocationChecked => new("its collateral lacks AMD's revocation list", "The operator must refresh the collateral."),
        _ => null,
    };

    private static Refusal? OfEvaluationNumber(AttestationPolicy policy, Endorsement endorsement) =>
        endorsement.TcbEvaluationNumber < policy.MinimumTcbEvaluationNumber
            ? new(
                $"its collateral is behind: the TCB evaluation number is {endorsement.TcbEvaluationNumber}, below {policy.MinimumTcbEvaluationNumber}",
                "The operator must refresh the collateral.")
            : null;

    private static Refusal? OfTcbStatus(AttestationPolicy policy, Endorsement endorsement) =>
        endorsement.TcbStatus is { } status && !policy.TcbStatuses.Contains(status)
            ? new(endorsement.DescribeShortfall(), $"The operator must update the machine. If you accept the risk, add \"{status}\" to the policy's \"tcb_statuses\".")
            : null;
}
