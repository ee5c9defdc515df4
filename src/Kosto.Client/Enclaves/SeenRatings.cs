using System.Text.Json;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;
using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Storage.Files;

namespace Kosto.Client.Enclaves;

/// <summary>
/// The newest edition of Intel's ratings that this client has verified, kept in its home folder. A job's policy asks
/// for that edition, so a broker or a node cannot pass an outdated machine with older collateral that has not yet
/// expired.
/// </summary>
internal sealed class SeenRatings(string path)
{
    public const string FileName = "ratings.json";

    /// <summary>
    /// For so long after an edition was first seen, the one before it still passes. An honest node refreshes its
    /// collateral daily, perhaps from a PCCS that does the same, and one more day allows for an outage.
    /// </summary>
    public static readonly TimeSpan Grace = TimeSpan.FromDays(3);

    private const int CurrentVersion = 1;
    private const int MaxFileBytes = 1 << 20;

    /// <summary>The policy, with its minimum evaluation number raised to what this client has seen.</summary>
    public AttestationPolicy Tighten(AttestationPolicy policy, DateTimeOffset now)
    {
        if (!policy.Platforms.Any(IsIntel))
        {
            return policy;
        }

        // Anyone can sign any number under a test root, so it counts only for a policy that trusts that root.
        var minimum = Read()
            .Where(seen => seen.TestRoot is not { } root || policy.TestRoots.Contains(root))
            .Select(seen => now - seen.FirstSeen >= Grace ? seen.Number : seen.Number - 1)
            .Append(policy.MinimumTcbEvaluationNumber)
            .Max();
        return new(
            policy.Platforms, policy.Measurements, policy.TcbStatuses, minimum, policy.TestRoots, policy.Machines);
    }

    /// <summary>
    /// Remembers the edition in each certificate's collateral, if Intel has signed it and it is valid now.
    /// </summary>
    public void Note(IEnumerable<EnclaveCertificate> certificates, AttestationPolicy policy, DateTimeOffset now)
    {
        var roots = TrustRoots.Vendors.WithTestRoots(policy.TestRoots);
        foreach (var certificate in certificates.Where(certificate => IsIntel(certificate.Kind)))
        {
            var verdict = EvidenceVerifier.Verify(
                certificate.Kind, certificate.Evidence ?? [], certificate.Collateral, roots, now);
            if (verdict is { Rejection: null, Endorsement: { TcbEvaluationNumber: { } number } endorsement })
            {
                Remember(new Sighting(endorsement.TestRoot, number, now));
            }
        }
    }

    private static bool IsIntel(TeeKind tee) => tee is TeeKind.Sgx or TeeKind.Tdx;

    // Two processes may write at once. The sighting that is lost is made again with a later job.
    private void Remember(Sighting sighting)
    {
        var known = Read();
        if (known.Any(seen => seen.TestRoot == sighting.TestRoot && seen.Number >= sighting.Number))
        {
            return;
        }

        var content = new Content(
            CurrentVersion, [.. known.Where(seen => seen.TestRoot != sighting.TestRoot), sighting]);
        AtomicFile.Write(path, JsonSerializer.SerializeToUtf8Bytes(content, KostoJson.Options));
    }

    private IReadOnlyList<Sighting> Read()
    {
        if (!File.Exists(path))
        {
            return [];
        }

        try
        {
            var content = JsonSerializer.Deserialize<Content>(
                SmallFile.ReadText(path, MaxFileBytes), KostoJson.Options);
            return content is { Version: CurrentVersion } ? content.Sightings : throw new JsonException();
        }
        catch (JsonException error)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"{Printable.Line(path)} is damaged, or is from a later release of Kosto.",
                "Delete it. The client then learns Intel's ratings anew.",
                error);
        }
    }

    private sealed record Content(int Version, IReadOnlyList<Sighting> Sightings);

    /// <param name="TestRoot">The root that the collateral chained to, or null for Intel's.</param>
    /// <param name="Number">The highest TCB evaluation number under that root.</param>
    /// <param name="FirstSeen">By this machine's clock.</param>
    private sealed record Sighting(Hash? TestRoot, int Number, DateTimeOffset FirstSeen);
}
