using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Kosto.Market.Tests.Http;

/// <summary>A private root with an intermediate, which issues a server's PEM files.</summary>
internal sealed class TestTlsAuthority
{
    private static readonly DateTimeOffset Start = DateTimeOffset.UtcNow.AddDays(-1);

    private readonly X509Certificate2 _issuer;

    public TestTlsAuthority(string rootFile)
    {
        var root = Request($"root {Guid.NewGuid()}", authority: true, out _).CreateSelfSigned(Start, Start.AddDays(90));
        _issuer = Request($"issuer {Guid.NewGuid()}", authority: true, out var key).Create(root, Start, Start.AddDays(60), [1]).CopyWithPrivateKey(key);
        File.WriteAllText(RootFile = rootFile, root.ExportCertificatePem());
    }

    public string RootFile { get; }

    /// <summary>The certificate with its issuer, and its key. It is for 127.0.0.1 unless it has a name.</summary>
    public (string Chain, string Key) Issue(string name = null, double days = 30)
    {
        var (request, names) = (Request("server", authority: false, out var key), new SubjectAlternativeNameBuilder());
        if (name is null)
        {
            names.AddIpAddress(IPAddress.Loopback);
        }
        else
        {
            names.AddDnsName(name);
        }

        request.CertificateExtensions.Add(names.Build());
        using var leaf = request.Create(_issuer, Start, Start.AddDays(1 + days), [2]);
        return ($"{leaf.ExportCertificatePem()}\n{_issuer.ExportCertificatePem()}\n", key.ExportPkcs8PrivateKeyPem());
    }

    private static CertificateRequest Request(string name, bool authority, out ECDsa key) =>
        new($"CN={name}", key = ECDsa.Create(ECCurve.NamedCurves.nistP256), HashAlgorithmName.SHA256)
        {
            CertificateExtensions = { new X509BasicConstraintsExtension(authority, false, 0, critical: true) },
        };
}
