using System.Text.Json;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;

namespace Kosto.Common.Evidence;

/// <summary>
/// A verdict as <c>kosto attestation verify --json</c> prints it. What could not be established is null.
/// </summary>
internal sealed record VerdictSummary(
    string Kind,
    int? Version,
    string Verdict,
    string? RejectReason,
    string? RejectCause,
    string? TcbStatus,
    IReadOnlyList<string> AdvisoryIds,
    string? Measurement,
    string? ReportData,
    bool? Debug,
    DateTime? ValidUntil,
    VerdictDetails Details)
{
    public static VerdictSummary Of(TeeKind kind, Verdict verdict)
    {
        var (claims, endorsement, rejection) = verdict;
        return new VerdictSummary(
            Names.Of(kind),
            claims?.Version,
            rejection is null ? "verified" : "rejected",
            rejection is null ? null : JsonNamingPolicy.KebabCaseLower.ConvertName(rejection.Reason.ToString()),
            rejection?.Cause,
            endorsement?.TcbStatus?.ToString(),
            endorsement?.AdvisoryIds() ?? [],
            claims?.Measurement,
            claims is null ? null : Convert.ToHexStringLower(claims.ReportData),
            claims?.Debug,
            endorsement?.ValidUntil.UtcDateTime,
            new VerdictDetails(
                claims is { Rtmrs.Count: > 0 } ? claims.Rtmrs : null,
                endorsement?.TcbEvaluationNumber,
                endorsement?.SnpProduct?.ToString(),
                endorsement?.SnpTcb,
                claims?.Snp is { } snp ? $"0x{snp.GuestPolicy:x}" : null,
                claims?.Snp?.Vmpl,
                endorsement?.RevocationChecked,
                claims?.Exposure,
                claims?.Processor?.ToString(),
                claims?.Snp?.AliasCheck,
                claims?.Snp is { Mitigations: var bits } ? $"0x{bits:x}" : null));
    }
}

/// <summary>The rest of what somebody needs to write a policy for this machine.</summary>
internal sealed record VerdictDetails(
    IReadOnlyList<string>? Rtmr,
    int? TcbEvaluationDataNumber,
    string? Product,
    SnpTcb? ReportedTcb,
    string? GuestPolicy,
    uint? Vmpl,
    bool? RevocationChecked,
    string? Exposure,
    string? Machine,
    bool? AliasCheck,
    string? MitigationVector);
