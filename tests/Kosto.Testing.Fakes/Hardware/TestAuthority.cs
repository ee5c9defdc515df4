using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Kosto.Testing.Fakes.Hardware;

/// <summary>A key with its certificate, made by the platform's X.509 code and so independent of the parser under test.</summary>
internal sealed class TestAuthority
{
    private static int _lastSerial = 0x1000_0000;

    private readonly X500DistinguishedName _name;

    /// <summary>Without an issuer it is a root. RSA issuers sign as AMD does, and EC issuers as Intel does.</summary>
    public TestAuthority(string name, AsymmetricAlgorithm key, TestAuthority issuer, bool isAuthority, IEnumerable<X509Extension> extensions = null, byte[] serial = null)
    {
        (_name, Key, Serial) = (new X500DistinguishedName($"CN={name}, O=Kosto test root"), key, serial ?? NextSerial());
        issuer ??= this;
        var request = new CertificateRequest(_name, new PublicKey(key), issuer.HashName);
        request.CertificateExtensions.Add(new X509BasicConstraintsExtension(isAuthority, hasPathLengthConstraint: false, 0, critical: true));
        foreach (var extension in extensions ?? [])
        {
            request.CertificateExtensions.Add(extension);
        }

        lock (issuer.Key)
        {
            using var certificate = request.Create(issuer._name, issuer.Generator, NotBefore, NotAfter, Serial);
            Der = certificate.RawData;
        }
    }

    public static DateTimeOffset NotBefore { get; } = new(1999, 1, 1, 0, 0, 0, TimeSpan.Zero);

    public static DateTimeOffset NotAfter { get; } = new(2099, 1, 1, 0, 0, 0, TimeSpan.Zero);

    public AsymmetricAlgorithm Key { get; }

    public byte[] Der { get; }

    public byte[] Serial { get; }

    private HashAlgorithmName HashName => Key is ECDsa { KeySize: 256 } ? HashAlgorithmName.SHA256 : HashAlgorithmName.SHA384;

    private X509SignatureGenerator Generator =>
        Key is RSA rsa ? X509SignatureGenerator.CreateForRSA(rsa, RSASignaturePadding.Pss) : X509SignatureGenerator.CreateForECDsa((ECDsa)Key);

    public static ECDsa NewP256() => ECDsa.Create(ECCurve.NamedCurves.nistP256);

    /// <summary>ECDSA, r then s.</summary>
    public byte[] Sign(ReadOnlySpan<byte> data)
    {
        lock (Key)
        {
            return ((ECDsa)Key).SignData(data, HashName);
        }
    }

    public byte[] RevocationList(DateTimeOffset from, DateTimeOffset until, params IEnumerable<TestAuthority> revoked)
    {
        var list = new CertificateRevocationListBuilder();
        list.AddEntry(NextSerial(), from);
        foreach (var certificate in revoked.Where(certificate => certificate is not null))
        {
            list.AddEntry(certificate.Serial, from, X509RevocationReason.KeyCompromise);
        }

        lock (Key)
        {
            return list.Build(_name, Generator, 1, until, HashName, X509AuthorityKeyIdentifierExtension.CreateFromSubjectKeyIdentifier(Serial), from);
        }
    }

    private static byte[] NextSerial()
    {
        var serial = new byte[4];
        BinaryPrimitives.WriteInt32BigEndian(serial, Interlocked.Increment(ref _lastSerial));
        return serial;
    }
}
