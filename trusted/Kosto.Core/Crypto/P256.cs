using System.Security.Cryptography;

namespace Kosto.Core.Crypto;

/// <summary>Keys on NIST P-256. A public key is an uncompressed point (SEC 1, 2.3.3), as in RFC 9180.</summary>
internal static class P256
{
    public const int PublicKeySize = 1 + (2 * CoordinateSize);

    private const int CoordinateSize = 32;
    private const byte Uncompressed = 4;

    /// <summary>
    /// The private key of a seed, by rejection sampling. The group's order starts with 32 one bits and then a zero,
    /// so every scalar that does not start with those 32 bits is in range.
    /// </summary>
    public static ECParameters PrivateKey(Secret seed)
    {
        var scalar = seed.Derive(KeyLabels.Scalar);
        return scalar.Bytes is [0xff, 0xff, 0xff, 0xff, ..] ? PrivateKey(scalar) : FromScalar(scalar.Bytes);
    }

    public static ECParameters FromScalar(ReadOnlySpan<byte> scalar) =>
        new() { Curve = ECCurve.NamedCurves.nistP256, D = scalar.ToArray() };

    public static byte[] PublicKeyOf(ECAlgorithm key)
    {
        var point = key.ExportParameters(includePrivateParameters: false).Q;
        return [Uncompressed, .. point.X.AsSpan(), .. point.Y.AsSpan()];
    }

    /// <summary>Importing the result checks that the point is on the curve.</summary>
    public static ECParameters PublicKey(ReadOnlySpan<byte> encoded) => encoded is [Uncompressed, ..] and { Length: PublicKeySize }
        ? new() { Curve = ECCurve.NamedCurves.nistP256, Q = new() { X = encoded[1..^CoordinateSize].ToArray(), Y = encoded[^CoordinateSize..].ToArray() } }
        : throw new CryptographicException("Not an uncompressed P-256 point.");

    /// <summary>Checks an ECDSA signature, <c>r ‖ s</c>, over SHA-256.</summary>
    public static bool Verifies(ReadOnlySpan<byte> publicKey, Hash digest, ReadOnlySpan<byte> signature)
    {
        try
        {
            using var key = ECDsa.Create(PublicKey(publicKey));
            return key.VerifyHash(digest.ToArray(), signature);
        }
        catch (Exception e) when (IsBadKey(e))
        {
            return false;
        }
    }

    /// <summary>Windows reports a point that is off the curve as an unsupported curve.</summary>
    public static bool IsBadKey(Exception error) => error is CryptographicException or PlatformNotSupportedException;
}
