using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Kosto.Attestation.Certificates;
using Kosto.EnclaveHost.Vendors;
using Kosto.Testing.Fakes.Hardware;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Attestation.Tests.Vendors;

public sealed class VendorClientsTests
{
    private static readonly IntelMachine Machine = new(TeeKind.Sgx);

    [Fact]
    public async Task Create_PccsWithItsSelfSignedCertificatePinned_FetchesCollateral()
    {
        using var own = SelfSigned();

        var certificate = await FetchAsync(own, pinned: [own]);

        Assert.Null(Machine.Verify(certificate.Evidence, certificate.Collateral, DateTimeOffset.UtcNow).Rejection);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Create_NoCertificateOrAnotherPinned_FailsAndNamesTheOption(bool pinsAnother)
    {
        using var own = SelfSigned();
        using var another = SelfSigned();

        var error = await Assert.ThrowsAsync<KostoException>(() => FetchAsync(own, pinsAnother ? [another] : []));

        Assert.Contains("--pccs-cert", error.Hint);
    }

    private static async Task<EnclaveCertificate> FetchAsync(X509Certificate2 served, X509Certificate2[] pinned)
    {
        using var pccs = new VendorStandIn(TimeProvider.System, Machine) { TlsCertificate = served };
        var url = new UriBuilder(pccs.Url) { Scheme = Uri.UriSchemeHttps }.Uri;
        var options = new CollateralOptions { IntelUrl = url, AmdUrl = url, PinnedCertificates = pinned };
        using var http = VendorClients.Create(options);
        var service = new CollateralService(options, http, TimeProvider.System, NullLogger.Instance);
        return await service.AttachAsync(Machine.Certificate(EnclaveRole.KeyHandler) with { Collateral = null });
    }

    // As a PCCS's installer makes it: for a name that is not the host's.
    private static X509Certificate2 SelfSigned()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=some pccs", key, HashAlgorithmName.SHA256);
        return request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
    }
}
