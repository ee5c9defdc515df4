using System.Security.Cryptography;

namespace Kosto.Core.Crypto;

/// <summary>
/// An enclave's private keys: one that others encrypt to, and one that it signs with. Both derive from one seed.
/// </summary>
internal sealed class EnclaveKeys : IDisposable
{
    private readonly ECDiffieHellman _decryption;
    private readonly ECDsa _signing;

    public EnclaveKeys(Secret seed)
    {
        _decryption = ECDiffieHellman.Create(P256.PrivateKey(seed.Derive(KeyLabels.DecryptionKey)));
        _signing = ECDsa.Create(P256.PrivateKey(seed.Derive(KeyLabels.SigningKey)));
        EncryptionKey = P256.PublicKeyOf(_decryption);
        SigningKey = P256.PublicKeyOf(_signing);
    }

    /// <summary>The public key that others encrypt to.</summary>
    public byte[] EncryptionKey { get; }

    /// <summary>The public key that others verify with.</summary>
    public byte[] SigningKey { get; }

    public static byte[] EncryptTo(
        ReadOnlySpan<byte> publicKey,
        ReadOnlySpan<byte> info,
        ReadOnlySpan<byte> aad,
        ReadOnlySpan<byte> plaintext,
        Entropy entropy)
    {
        try
        {
            return Hpke.Seal(publicKey, info, aad, plaintext, entropy);
        }
        catch (Exception e) when (P256.IsBadKey(e))
        {
            throw new KostoException(
                KostoError.AttestationRefused,
                "An enclave's certificate holds no valid public key.",
                innerException: e);
        }
    }

    public byte[]? Decrypt(ReadOnlySpan<byte> info, ReadOnlySpan<byte> aad, ReadOnlySpan<byte> message) =>
        Hpke.Open(_decryption, info, aad, message);

    public byte[] Sign(Hash digest) => _signing.SignHash(digest.ToArray());

    public void Dispose()
    {
        _decryption.Dispose();
        _signing.Dispose();
    }
}
