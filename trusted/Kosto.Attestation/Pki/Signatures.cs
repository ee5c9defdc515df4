using System.Security.Cryptography;

namespace Kosto.Attestation.Pki;

/// <summary>The platform's signature checks. A key that is invalid or of the wrong kind has signed nothing.</summary>
internal static class Signatures
{
    public static bool Ecdsa(
        Certificate signer, ReadOnlyMemory<byte> data, byte[] signature, HashAlgorithmName hash, DSASignatureFormat format = DSASignatureFormat.IeeeP1363FixedFieldConcatenation) =>
        Holds(() =>
        {
            using var key = ECDsa.Create();
            key.ImportSubjectPublicKeyInfo(signer.PublicKeyInfo.Span, out _);
            return key.VerifyData(data.Span, signature, hash, format);
        });

    /// <summary>ECDSA with SHA-256, under a P-256 key that is given as x then y.</summary>
    public static bool EcdsaP256(byte[] point, byte[] data, byte[] signature) => Holds(() =>
    {
        using var key = ECDsa.Create(
            new ECParameters { Curve = ECCurve.NamedCurves.nistP256, Q = new ECPoint { X = point[..32], Y = point[32..] } });
        return key.VerifyData(data, signature, HashAlgorithmName.SHA256);
    });

    public static bool RsaPssSha384(Certificate signer, ReadOnlyMemory<byte> data, byte[] signature) => Holds(() =>
    {
        using var key = RSA.Create();
        key.ImportSubjectPublicKeyInfo(signer.PublicKeyInfo.Span, out _);
        return key.VerifyData(data.Span, signature, HashAlgorithmName.SHA384, RSASignaturePadding.Pss);
    });

    private static bool Holds(Func<bool> verify)
    {
        try
        {
            return verify();
        }
        catch (Exception error) when (error is CryptographicException or PlatformNotSupportedException)
        {
            return false;
        }
    }
}
