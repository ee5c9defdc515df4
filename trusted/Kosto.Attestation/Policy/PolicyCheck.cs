using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Policy;

/// <summary>Holds genuine evidence against a policy. Each check gives null, or the reason for a refusal.</summary>
internal static class PolicyCheck
{
    public static Refusal? OfPlatform(AttestationPolicy policy, TeeKind kind)
    {
        if (policy.Platforms.Contains(kind))
        {
            return null;
        }

        return kind == TeeKind.Simulated
            ? new(
                RefusalReason.Simulated, "it is simulated, which protects nothing, and the policy does not accept that")
            : new(RefusalReason.Platform, $"it runs on {Names.Of(kind)}, which the policy does not accept");
    }

    public static Refusal? OfMachine(AttestationPolicy policy, Claims claims)
    {
        var lists = policy.Machines;
        if (lists.IsEmpty)
        {
            return null;
        }

        // A denied machine could otherwise come back by having its firmware leave out the chip's id.
        if (claims.Processor is not { } machine)
        {
            return new(RefusalReason.UnnamedMachine, "its evidence names no machine, and the policy lists machines");
        }

        if (lists.Denied.Contains(machine))
        {
            return new(RefusalReason.Machine, $"its machine {machine} is one that the policy denies");
        }

        if (lists.Allowed.Count > 0 && !lists.Allowed.Contains(machine))
        {
            return new(RefusalReason.Machine, $"its machine {machine} is not one that the policy allows");
        }

        return null;
    }

    public static Refusal? OfEvidence(
        AttestationPolicy policy, EnclaveRole role, Claims claims, Endorsement endorsement) =>
        OfExposure(claims)
        ?? OfMeasurement(policy, role, claims, endorsement)
        ?? OfEvaluationNumber(policy, endorsement)
        ?? OfTcbStatus(policy, endorsement);

    private static Refusal? OfExposure(Claims claims) =>
        claims.Exposure is null ? null : new(RefusalReason.Exposure, $"{claims.Exposure}, which can expose its memory");

    private static Refusal? OfMeasurement(
        AttestationPolicy policy, EnclaveRole role, Claims claims, Endorsement endorsement)
    {
        if (claims.Kind == TeeKind.Simulated && policy.Measurements.Count == 0)
        {
            return null;
        }

        // One entry that passes is enough. Otherwise the entry for this processor has the most useful complaint.
        var refusals = policy.Measurements
            .Where(entry => entry.Platform == claims.Kind && entry.Measurement == claims.Measurement)
            .Where(entry => entry.Roles.Contains(role))
            .OrderBy(entry => entry.Snp?.Product != endorsement.SnpProduct)
            .Select(entry => claims.Kind switch
            {
                TeeKind.Tdx => OfRtmrs(entry, claims),
                TeeKind.Snp => OfSnp(entry.Snp, claims.Snp, endorsement),
                _ => null,
            })
            .ToList();
        if (refusals.Count == 0)
        {
            return new(
                RefusalReason.Measurement,
                $"its measurement {claims.Measurement} is not one that the policy names for this role");
        }

        return refusals.Contains(null) ? null : refusals[0];
    }

    private static Refusal? OfRtmrs(TrustedMeasurement entry, Claims claims)
    {
        for (var index = 0; index < TrustedMeasurement.PinnedRtmrs; index++)
        {
            if (entry.Rtmrs.ElementAtOrDefault(index) != claims.Rtmrs[index])
            {
                return new(
                    RefusalReason.Measurement,
                    $"its measurement RTMR{index} is {claims.Rtmrs[index]}, which the policy does not name");
            }
        }

        return null;
    }

    private static Refusal? OfSnp(SnpRequirements? required, SnpClaims? claims, Endorsement endorsement)
    {
        if (required is null || claims is null || required.Product != endorsement.SnpProduct)
        {
            return new(
                RefusalReason.SnpProduct, $"the policy names no minimum platform TCB for {endorsement.SnpProduct}");
        }

        if (claims.GuestPolicy != required.GuestPolicy)
        {
            return new(
                RefusalReason.Measurement,
                $"its guest policy is 0x{claims.GuestPolicy:x}, not 0x{required.GuestPolicy:x}");
        }

        if (claims.Vmpl != required.Vmpl)
        {
            return new(RefusalReason.Measurement, $"its report is from VMPL {claims.Vmpl}, not {required.Vmpl}");
        }

        if (endorsement.SnpTcb.GetValueOrDefault().Shortfall(required.MinimumTcb) is { } now)
        {
            return new(RefusalReason.SnpTcb, $"its platform TCB is behind: {now}");
        }

        if (endorsement.SnpLaunchTcb.GetValueOrDefault().Shortfall(required.MinimumTcb) is { } atLaunch)
        {
            return new(RefusalReason.SnpLaunchTcb, $"its platform TCB was behind when the VM was launched: {atLaunch}");
        }

        if (required.AliasCheck && !claims.AliasCheck)
        {
            return new(RefusalReason.AliasCheck, "its firmware has not completed AMD's check for aliased memory");
        }

        var missing = required.MinimumMitigations & ~claims.Mitigations;
        if (missing != 0)
        {
            return new(
                RefusalReason.Mitigations, $"it lacks AMD's mitigations 0x{missing:x}, now or at the VM's launch");
        }

        if (!endorsement.RevocationChecked)
        {
            return new(RefusalReason.RevocationList, "its collateral lacks AMD's revocation list");
        }

        return null;
    }

    private static Refusal? OfEvaluationNumber(AttestationPolicy policy, Endorsement endorsement)
    {
        var number = endorsement.TcbEvaluationNumber;
        var minimum = policy.MinimumTcbEvaluationNumber;
        return number < minimum
            ? new(
                RefusalReason.EvaluationNumber,
                $"its collateral is behind: the TCB evaluation number is {number}, below {minimum}")
            : null;
    }

    private static Refusal? OfTcbStatus(AttestationPolicy policy, Endorsement endorsement) =>
        endorsement.TcbStatus is { } status && !policy.TcbStatuses.Contains(status)
            ? new(RefusalReason.TcbStatus, endorsement.DescribeShortfall()) { Status = status }
            : null;
}
