using System.Security.Cryptography;

namespace Kosto.Attestation;

/// <summary>The platform's signature checks. A key that is invalid or of the wrong kind has signed nothing.</summary>
internal static class Signatures
{
    public static bool Ecdsa(
        Certificate signer,
        ReadOnlySpan<byte> data,
        ReadOnlySpan<byte> signature,
        HashAlgorithmName hash,
        DSASignatureFormat format = DSASignatureFormat.IeeeP1363FixedFieldConcatenation)
    {
        using var key = Import(ECDsa.Create(), key => key.ImportSubjectPublicKeyInfo(signer.PublicKeyInfo.Span, out _));
        return key is not null && key.VerifyData(data, signature, hash, format);
    }

    /// <summary>ECDSA with SHA-256, under a P-256 key that is given as x then y.</summary>
    public static bool EcdsaP256(byte[] point, ReadOnlySpan<byte> data, ReadOnlySpan<byte> signature)
    {
        var parameters = new ECParameters { Curve = ECCurve.NamedCurves.nistP256, Q = new ECPoint { X = point[..32], Y = point[32..] } };
        using var key = Import(ECDsa.Create(), key => key.ImportParameters(parameters));
        return key is not null && key.VerifyData(data, signature, HashAlgorithmName.SHA256);
    }

    public static bool RsaPssSha384(Certificate signer, ReadOnlySpan<byte> data, ReadOnlySpan<byte> signature)
    {
        using var key = Import(RSA.Create(), key => key.ImportSubjectPublicKeyInfo(signer.PublicKeyInfo.Span, out _));
        return key is not null && key.VerifyData(data, signature, HashAlgorithmName.SHA384, RSASignaturePadding.Pss);
    }

    private static T? Import<T>(T key, Action<T> import)
        where T : AsymmetricAlgorithm
    {
        try
        {
            import(key);
            return key;
        }
        catch (Exception error) when (error is CryptographicException or PlatformNotSupportedException)
        {
            key.Dispose();
            return null;
        }
    }
}
