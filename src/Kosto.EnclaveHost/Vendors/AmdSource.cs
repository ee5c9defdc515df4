using System.Security.Cryptography;
using System.Text;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>
/// A report's certificates and revocation list from AMD's Key Distribution Service (AMD publication 57230).
/// </summary>
/// <param name="report">The evidence.</param>
/// <param name="offered">
/// What the hypervisor handed out with it. After a firmware update that is often out of date.
/// </param>
/// <param name="options">Names the service.</param>
/// <param name="now">The time.</param>
internal sealed class AmdSource(SnpReport report, AmdCollateral? offered, CollateralOptions options, DateTimeOffset now) : ICollateralSource
{
    // A provider can replace its VLEK at the same TCB, so the offered key is part of the name.
    public string Key => "snp-" + new CanonicalWriter("kosto/collateral/snp").Add(report.HardwareId(SnpProduct.Milan))
        .Add(report.ReportedTcb(report.Product ?? SnpProduct.Milan).Levels())
        .Add(report.IsSignedByVlek ? offered?.EndorsementKey : [])
        .ToHash()
        .ToString()[..32];

    public async Task<(Collateral Current, Collateral? Upcoming)> FetchAsync(
        VendorHttp http, Collateral? previous, CancellationToken cancellation)
    {
        // A VCEK lasts seven years, and it is the request that the service throttles hardest.
        var known = new[] { offered, previous?.Amd }.Select(collateral => Signer(collateral?.EndorsementKey))
            .OfType<SigningKey>()
            .MaxBy(key => key.Certificate.NotAfter);
        var key = known is not null && (report.IsSignedByVlek || known.Certificate.NotAfter > now + options.WarnBefore)
            ? known
            : await GetVcekAsync(http, cancellation);
        var chain = await http.GetAsync(Url(key.Product, "cert_chain"), cancellation);
        var crl = await http.GetAsync(Url(key.Product, "crl"), cancellation);
        return (new Collateral(Amd: new AmdCollateral(key.Certificate.Der, Encoding.Latin1.GetString(chain.Body), crl.Body)), null);
    }

    private async Task<SigningKey> GetVcekAsync(VendorHttp http, CancellationToken cancellation)
    {
        if (report.IsSignedByVlek || report.IsChipIdMasked)
        {
            throw new KostoException(
                KostoError.Unavailable,
                $"The hypervisor supplies no certificate for the key that signs its reports, and AMD gives a guest none for {(report.IsSignedByVlek ? "a VLEK" : "a masked chip id")}.",
                "Ask the cloud provider to enable extended guest requests with a current certificate.");
        }

        // Version 2 of the report does not name the processor.
        SnpProduct[] products = report.Product is { } named ? [named] : Enum.GetValues<SnpProduct>();
        foreach (var product in products)
        {
            var tcb = report.ReportedTcb(product);
            var query = (product == SnpProduct.Turin ? $"fmcSPL={tcb.Fmc}&" : "") + $"blSPL={tcb.Bootloader}&teeSPL={tcb.Tee}&snpSPL={tcb.Snp}&ucodeSPL={tcb.Microcode}";
            try
            {
                var response = await http.GetAsync(
                    Url(product, $"{Convert.ToHexStringLower(report.HardwareId(product))}?{query}"), cancellation);
                if (Signer(response.Body) is { } key)
                {
                    return key;
                }
            }
            catch (KostoException error) when (error.Error == KostoError.NotFound && product != products[^1])
            {
                // The chip is of another family.
            }
        }

        throw VendorHttp.Failure(
            KostoError.Unavailable,
            options.AmdUrl,
            "it has no certificate for the key that signed the report",
            "Check that the address is that of AMD's KDS.");
    }

    private SigningKey? Signer(byte[]? der)
    {
        try
        {
            var certificate = der is null ? null : Certificate.Parse(der, "the certificate");
            return certificate is not null
                && Signatures.Ecdsa(certificate, report.SignedBytes, report.Signature(), HashAlgorithmName.SHA384)
                ? new SigningKey(certificate, VekExtensions.Read(certificate).Product)
                : null;
        }
        catch (EvidenceException)
        {
            return null;
        }
    }

    private Uri Url(SnpProduct product, string path) =>
        new(
            $"{options.AmdUrl.AbsoluteUri.TrimEnd('/')}/{(report.IsSignedByVlek ? "vlek" : "vcek")}/v1/{product}/{path}");

    private sealed record SigningKey(Certificate Certificate, SnpProduct Product);
}
