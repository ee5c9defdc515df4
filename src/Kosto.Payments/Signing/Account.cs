using Secp256k1Net;

namespace Kosto.Payments.Signing;

/// <summary>An Ethereum key. Signatures are deterministic (RFC 6979), and any thread may make or check one.</summary>
internal sealed class Account
{
    /// <summary><c>r ‖ s ‖ v</c>.</summary>
    public const int SignatureSize = 65;

    /// <summary><c>v</c> is this plus the parity of the curve point.</summary>
    public const byte ParityOffset = 27;

    private const int CompactSize = 64;

    // libsecp256k1 only reads its context in these calls, so one serves all threads.
    private static readonly Secp256k1 Curve = new();

    public Account(Secret key)
    {
        Span<byte> publicKey = stackalloc byte[CompactSize];
        if (!Curve.EcPubkeyCreate(publicKey, key.Bytes))
        {
            throw new KostoException(
                KostoError.InvalidInput,
                "The private key is zero or past the order of secp256k1.",
                "Check that the whole key was copied.");
        }

        Key = key;
        Address = AddressOf(publicKey);
    }

    public Address Address { get; }

    public Secret Key { get; }

    /// <summary>
    /// The signer, or null for whatever the contract refuses: another length, a high <c>s</c>, or a <c>v</c> other than
    /// 27 and 28.
    /// </summary>
    public static Address? Recover(Hash digest, ReadOnlySpan<byte> signature)
    {
        if (signature.Length != SignatureSize || signature[CompactSize] is not (ParityOffset or ParityOffset + 1))
        {
            return null;
        }

        Span<byte> recoverable = stackalloc byte[SignatureSize];
        Span<byte> plain = stackalloc byte[CompactSize];
        Span<byte> normalized = stackalloc byte[CompactSize];
        Span<byte> publicKey = stackalloc byte[CompactSize];
        var parity = signature[CompactSize] - ParityOffset;
        var isParsed = Curve.EcdsaRecoverableSignatureParseCompact(recoverable, signature[..CompactSize], parity)
            && Curve.EcdsaRecoverableSignatureConvert(plain, recoverable);
        if (!isParsed)
        {
            return null;
        }

        // Normalizing reports whether it changed anything, which is whether `s` was high.
        var hasHighS = Curve.EcdsaSignatureNormalize(normalized, plain);
        if (hasHighS)
        {
            return null;
        }

        var isRecovered = Curve.EcdsaRecover(publicKey, recoverable, digest.ToArray());
        return isRecovered ? AddressOf(publicKey) : null;
    }

    public byte[] Sign(Hash digest)
    {
        Span<byte> recoverable = stackalloc byte[SignatureSize];
        var signature = new byte[SignatureSize];
        var compact = signature.AsSpan(0, CompactSize);
        if (!Curve.EcdsaSignRecoverable(recoverable, digest.ToArray(), Key.Bytes)
            || !Curve.EcdsaRecoverableSignatureSerializeCompact(compact, out var parity, recoverable))
        {
            throw new InvalidOperationException("libsecp256k1 refused a key that it had accepted.");
        }

        signature[CompactSize] = (byte)(ParityOffset + parity);
        return signature;
    }

    public override string ToString() => AddressText.Checksummed(Address);

    private static Address AddressOf(ReadOnlySpan<byte> publicKey)
    {
        Span<byte> point = stackalloc byte[1 + CompactSize];
        var length = (nuint)point.Length;
        Curve.EcPubkeySerialize(point, ref length, publicKey, Secp256k1EcFlags.Uncompressed);
        return Keccak.AddressOf(point[1..].ToArray());
    }
}
