using System.Collections.Concurrent;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Microsoft.Extensions.Logging;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>
/// Keeps the certificates of this machine's own enclaves supplied with the vendor's current collateral.
/// </summary>
internal sealed class CollateralService(CollateralOptions options, HttpClient http, TimeProvider time, ILogger logger)
{
    private readonly ConcurrentDictionary<string, CollateralSlot> _slots = new();

    /// <summary>
    /// The certificate with collateral that is valid now. Call it whenever a certificate is handed out: it asks the
    /// vendor about once a day, goes on with what it has while the vendor is down, and logs a warning before anything
    /// lapses.
    /// </summary>
    /// <exception cref="KostoException">There is no valid collateral, and none can be fetched.</exception>
    public async Task<EnclaveCertificate> AttachAsync(
        EnclaveCertificate certificate, CancellationToken cancellation = default)
    {
        if (certificate.Kind == TeeKind.Simulated)
        {
            return certificate;
        }

        return certificate with { Collateral = (await GetAsync(certificate, cancellation)).Current };
    }

    /// <summary>
    /// Verifies one of this machine's certificates as a client would, and lists what its operator should know.
    /// </summary>
    public async Task<CollateralReport> InspectAsync(
        EnclaveCertificate certificate, CancellationToken cancellation = default) =>
        certificate.Kind == TeeKind.Simulated
            ? new CollateralReport(
                EvidenceVerifier.Verify(
                    certificate.Kind, certificate.Evidence, null, TrustRoots.Vendors, time.GetUtcNow()),
                [])
            : CollateralReport.Of(
                certificate, await GetAsync(certificate, cancellation), time.GetUtcNow(), options.WarnBefore);

    private Task<FetchedCollateral> GetAsync(EnclaveCertificate certificate, CancellationToken cancellation)
    {
        var source = SourceOf(certificate);
        return _slots.GetOrAdd(source.Key, _ => new CollateralSlot(options, http, time, logger))
            .GetAsync(certificate, source, cancellation);
    }

    private ICollateralSource SourceOf(EnclaveCertificate certificate)
    {
        try
        {
            return certificate.Kind == TeeKind.Snp
                ? new AmdSource(
                    new SnpReport(certificate.Evidence), certificate.Collateral?.Amd, options, time.GetUtcNow())
                : new IntelSource(new Quote(certificate.Evidence), options);
        }
        catch (EvidenceException error)
        {
            throw new KostoException(
                KostoError.AttestationRefused,
                $"The {certificate.Role.InWords()}'s evidence cannot be read: {error.Message}.");
        }
    }
}
