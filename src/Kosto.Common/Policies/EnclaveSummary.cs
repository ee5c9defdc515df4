using System.Text.Json.Serialization;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;
using Kosto.Core.Text;

namespace Kosto.Common.Policies;

/// <summary>
/// What a policy looks at in a key handler's evidence, for a broker to list beside an offer. It is the broker's word,
/// so it may steer a price but never where a job's keys go. It holds nothing that names the machine or the enclave.
/// </summary>
internal sealed record EnclaveSummary
{
    private const int MaxCauseChars = 300;

    [JsonConverter(typeof(SnakeCaseConverter<TeeKind>))]
    public required TeeKind Kind { get; init; }

    public required string Measurement { get; init; }

    /// <summary>Why no policy accepts this key handler, if none does.</summary>
    public string? Flaw { get; init; }

    /// <summary>The broker could not verify the chain, so only what the evidence itself claims is here.</summary>
    public bool UnderUnknownRoot { get; init; }

    public Hash? TestRoot { get; init; }

    public string? Exposure { get; init; }

    public TdxSummary? Tdx { get; init; }

    public TcbStatus? TcbStatus { get; init; }

    public int? TcbEvaluationNumber { get; init; }

    public SnpSummary? Snp { get; init; }

    /// <summary>
    /// Verifies under the vendors' roots and the broker's test roots. Gives null if the evidence cannot be read.
    /// </summary>
    public static EnclaveSummary? Of(
        EnclaveCertificate certificate, AttestationPolicy? brokerPolicy, DateTimeOffset now)
    {
        var roots = TrustRoots.Vendors.WithTestRoots(brokerPolicy?.TestRoots ?? []);
        var (claims, endorsement, rejection) =
            EvidenceVerifier.Verify(certificate.Kind, certificate.Evidence ?? [], certificate.Collateral, roots, now);
        if (claims is null)
        {
            return null;
        }

        return new EnclaveSummary
        {
            Kind = claims.Kind,
            Measurement = claims.Measurement,
            Flaw = FlawOf(certificate, claims, rejection),
            UnderUnknownRoot = rejection?.Reason == RejectReason.UntrustedRoot,
            TestRoot = endorsement?.TestRoot,
            Exposure = claims.Exposure,
            Tdx = claims.Rtmrs is [var rtmr0, var rtmr1, var rtmr2, ..] ? new TdxSummary(rtmr0, rtmr1, rtmr2) : null,
            TcbStatus = endorsement?.TcbStatus,
            TcbEvaluationNumber = endorsement?.TcbEvaluationNumber,
            Snp = claims.Snp is { } snp ? SnpSummary.Of(snp, endorsement) : null,
        };
    }

    /// <summary>
    /// Why the policy would refuse a key handler like this, as the end of a sentence that starts "the node"; or null.
    /// </summary>
    public string? Objection(AttestationPolicy policy)
    {
        var refusal = PolicyCheck.OfPlatform(policy, Kind) ?? CheckFlaw() ?? CheckRoot(policy) ?? CheckEvidence(policy);
        return refusal is null
            ? null
            : $"does not pass the attestation policy (The key handler is refused: {Printable.Line(refusal.Cause, MaxCauseChars)})";
    }

    // A rejection's cause can quote the node's own text, so only its reason is listed.
    private static string? FlawOf(EnclaveCertificate certificate, Claims claims, Rejection? rejection)
    {
        if (CertificateVerifier.CheckForm(certificate, EnclaveRole.KeyHandler) is { } malformed)
        {
            return malformed.Cause;
        }

        if (claims.Debug)
        {
            return "debugging is on";
        }

        if (rejection is { Reason: not RejectReason.UntrustedRoot })
        {
            return $"its evidence is rejected: {Names.Of(rejection.Reason).Replace('_', ' ')}";
        }

        return CertificateVerifier.CheckBinding(certificate, claims)?.Cause;
    }

    private Refusal? CheckFlaw() => Flaw is null ? null : new Refusal(RefusalReason.Evidence, Flaw);

    private Refusal? CheckRoot(AttestationPolicy policy)
    {
        // A root that the broker does not know may be any of the client's test roots.
        var cannotBeTrusted = UnderUnknownRoot && policy.TestRoots.Count == 0;
        var isNotNamed = TestRoot is { } root && !policy.TestRoots.Contains(root);
        return cannotBeTrusted || isNotNamed
            ? new Refusal(RefusalReason.Evidence, "its evidence chains to a root that is not the vendor's")
            : null;
    }

    private Refusal? CheckEvidence(AttestationPolicy policy)
    {
        var claims = ToClaims();
        var candidates = UnderUnknownRoot ? BestEndorsements() : [ToEndorsement()];
        var refusals = candidates.Select(endorsement => PolicyCheck.OfEvidence(policy, EnclaveRole.KeyHandler, claims, endorsement))
            .ToList();
        return refusals.Contains(null) ? null : refusals[0];
    }

    // Nothing is known of the firmware under an unknown root, so the node is judged as if it were up to date on any
    // processor.
    private static IEnumerable<Endorsement> BestEndorsements()
    {
        var newest = new SnpTcb(byte.MaxValue, byte.MaxValue, byte.MaxValue, byte.MaxValue, byte.MaxValue);
        return Enum.GetValues<SnpProduct>().Select(
            product =>
                new Endorsement { SnpProduct = product, SnpTcb = newest, SnpLaunchTcb = newest, RevocationChecked = true });
    }

    // A summary names no machine, so a policy's lists of machines are left to the broker and the enclaves.
    private Claims ToClaims() => new()
    {
        Kind = Kind,
        Version = 0,
        Measurement = Measurement,
        ReportData = [],
        Debug = false,
        Machine = default,
        Rtmrs = [Tdx?.Rtmr0 ?? "unknown", Tdx?.Rtmr1 ?? "unknown", Tdx?.Rtmr2 ?? "unknown"],
        Exposure = Exposure,
        Snp = Snp is null ? null : new SnpClaims(Snp.GuestPolicy, Snp.Vmpl, Snp.AliasCheck, Snp.MitigationVector),
    };

    private Endorsement ToEndorsement() => new()
    {
        TcbStatus = TcbStatus,
        Components = TcbStatus is { } status ? [new TcbComponent("TCB", status, [])] : [],
        TcbEvaluationNumber = TcbEvaluationNumber,
        SnpProduct = Snp?.Product,
        SnpTcb = Snp?.Tcb,
        SnpLaunchTcb = Snp?.LaunchTcb,
        RevocationChecked = Snp?.RevocationChecked ?? false,
    };
}

/// <summary>The registers that a policy pins, in lowercase hex.</summary>
internal sealed record TdxSummary(string Rtmr0, string Rtmr1, string Rtmr2);

/// <summary>The product and both TCBs are null if the broker could not verify the report.</summary>
internal sealed record SnpSummary(
    ulong GuestPolicy, uint Vmpl, SnpProduct? Product, SnpTcb? Tcb, SnpTcb? LaunchTcb, bool RevocationChecked)
{
    public bool AliasCheck { get; init; }

    public ulong MitigationVector { get; init; }

    public static SnpSummary Of(SnpClaims claims, Endorsement? endorsement) => new(
        claims.GuestPolicy,
        claims.Vmpl,
        endorsement?.SnpProduct,
        endorsement?.SnpTcb,
        endorsement?.SnpLaunchTcb,
        endorsement?.RevocationChecked ?? false)
    {
        AliasCheck = claims.AliasCheck,
        MitigationVector = claims.Mitigations,
    };
}
