using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Core.Jobs;

namespace Kosto.Attestation.Policy;

/// <summary>
/// Which enclaves a client trusts with a job. It is immutable, and two policies that say the same are equal.
/// </summary>
internal sealed class AttestationPolicy : IEquatable<AttestationPolicy>
{
    public const int CurrentVersion = 2;

    /// <summary>The number on Intel's collateral of February 2026. A client raises it as it sees newer ones.</summary>
    public const int DefaultMinimumTcbEvaluationNumber = 18;

    private readonly string _json;

    public AttestationPolicy(
        IEnumerable<TeeKind> platforms,
        IEnumerable<TrustedMeasurement> measurements,
        IEnumerable<TcbStatus>? tcbStatuses = null,
        int minimumTcbEvaluationNumber = DefaultMinimumTcbEvaluationNumber,
        IEnumerable<Hash>? testRoots = null,
        MachineLists? machines = null)
    {
        Platforms = [.. platforms.Distinct().Order()];
        Measurements = PolicyWriter.Canonical(measurements);
        TcbStatuses = [.. (tcbStatuses ?? []).Append(TcbStatus.UpToDate).Distinct().Order()];
        MinimumTcbEvaluationNumber = minimumTcbEvaluationNumber;
        TestRoots = [.. (testRoots ?? []).Distinct().Order()];
        Machines = machines ?? MachineLists.None;
        if (IsSimulated && Platforms.Count > 1)
        {
            throw new KostoException(KostoError.InvalidInput, "A policy cannot mix simulated with hardware platforms.");
        }

        _json = PolicyWriter.Write(this);
        if (_json.Length > Terms.MaxPolicyChars)
        {
            throw new KostoException(
                KostoError.LimitExceeded,
                $"The policy names too much: its canonical form passes {Terms.MaxPolicyChars} characters.");
        }
    }

    /// <summary>Any simulated enclave, whatever its binaries.</summary>
    public static AttestationPolicy AnySimulated { get; } = new([TeeKind.Simulated], []);

    public IReadOnlyList<TeeKind> Platforms { get; }

    /// <summary>
    /// A hardware platform without measurements accepts nothing. The simulated one without them accepts any binaries.
    /// </summary>
    public IReadOnlyList<TrustedMeasurement> Measurements { get; }

    public IReadOnlyList<TcbStatus> TcbStatuses { get; }

    public int MinimumTcbEvaluationNumber { get; }

    /// <summary>
    /// Roots to trust besides the vendors', by SHA-256. Whoever holds the key of one can forge evidence.
    /// </summary>
    public IReadOnlyList<Hash> TestRoots { get; }

    public MachineLists Machines { get; }

    /// <summary>
    /// The lowest version that can say it all, so that enclaves of release 0.1.0 read what they can enforce.
    /// </summary>
    public int Version => Machines.IsEmpty && !Measurements.Any(AsksForMitigations) ? 1 : 2;

    public bool IsSimulated => Platforms.Contains(TeeKind.Simulated);

    /// <summary>Simulated enclaves with this measurement, in every role.</summary>
    public static AttestationPolicy Simulated(Hash measurement) =>
        new([TeeKind.Simulated], [new TrustedMeasurement(TeeKind.Simulated, measurement.ToString())]);

    /// <summary>
    /// The strictest policy that this evidence passes. It trusts whatever was measured, so it is for one's own machine
    /// only.
    /// </summary>
    public static AttestationPolicy Fitting(Claims claims, Endorsement endorsement)
    {
        var entry = new TrustedMeasurement(claims.Kind, claims.Measurement)
        {
            Rtmrs = [.. claims.Rtmrs.Take(TrustedMeasurement.PinnedRtmrs)],
        };
        if (claims.Snp is { } snp && endorsement is { SnpProduct: { } product, SnpTcb: { } tcb })
        {
            var met = new SnpRequirements(product, tcb, snp.GuestPolicy, snp.Vmpl);
            entry = entry with { Snp = met with { AliasCheck = snp.AliasCheck, MinimumMitigations = snp.Mitigations } };
        }

        return new(
            [claims.Kind],
            [entry],
            [endorsement.TcbStatus ?? TcbStatus.UpToDate],
            endorsement.TcbEvaluationNumber ?? DefaultMinimumTcbEvaluationNumber,
            endorsement.TestRoot is { } root ? [root] : []);
    }

    /// <summary>Reads the policy in a job's terms, which must be exactly what <see cref="ToJson"/> wrote.</summary>
    public static AttestationPolicy Parse(string canonical) => CanonicalPolicyReader.Read(canonical);

    /// <summary>The canonical text, with every default filled in.</summary>
    public string ToJson() => _json;

    public bool Equals(AttestationPolicy? other) => _json == other?._json;

    public override bool Equals(object? obj) => Equals(obj as AttestationPolicy);

    public override int GetHashCode() => _json.GetHashCode(StringComparison.Ordinal);

    public override string ToString() => _json;

    private static bool AsksForMitigations(TrustedMeasurement entry) =>
        entry.Snp is { AliasCheck: true } or { MinimumMitigations: > 0 };
}
