using System.Security.Cryptography;

namespace Kosto.Core.Crypto;

/// <summary>
/// Single-shot HPKE (RFC 9180) in base mode, with DHKEM(P-256, HKDF-SHA256), HKDF-SHA256 and AES-128-GCM: the suite of
/// the RFC's appendix A.3. A message is <c>enc ‖ ciphertext ‖ tag</c>.
/// </summary>
internal static class Hpke
{
    private const int KeySize = 16;
    private const int NonceSize = 12;
    private const int TagSize = 16;
    private const byte BaseMode = 0;

    // Section 4.1: "KEM" ‖ kem_id. Section 5.1: "HPKE" ‖ kem_id ‖ kdf_id ‖ aead_id.
    private static ReadOnlySpan<byte> KemSuite => "KEM\x00\x10"u8;

    private static ReadOnlySpan<byte> Suite => "HPKE\x00\x10\x00\x01\x00\x01"u8;

    public static byte[] Seal(
        ReadOnlySpan<byte> recipient,
        ReadOnlySpan<byte> info,
        ReadOnlySpan<byte> aad,
        ReadOnlySpan<byte> plaintext,
        Entropy entropy)
    {
        using var ephemeral = ECDiffieHellman.Create(P256.PrivateKey(entropy.NewSecret()));
        return Seal(recipient, info, aad, plaintext, ephemeral);
    }

    /// <summary>
    /// With the caller's ephemeral key, as test vectors need. A key that is used twice repeats a nonce.
    /// </summary>
    public static byte[] Seal(
        ReadOnlySpan<byte> recipient,
        ReadOnlySpan<byte> info,
        ReadOnlySpan<byte> aad,
        ReadOnlySpan<byte> plaintext,
        ECDiffieHellman ephemeral)
    {
        var enc = P256.PublicKeyOf(ephemeral);
        var (key, nonce) = KeySchedule(SharedSecret(ephemeral, recipient, [.. enc, .. recipient]), info);
        var message = new byte[enc.Length + plaintext.Length + TagSize];
        enc.CopyTo(message, 0);
        using var aes = new AesGcm(key, TagSize);
        aes.Encrypt(nonce, plaintext, message.AsSpan(enc.Length..^TagSize), message.AsSpan(^TagSize), aad);
        return message;
    }

    /// <summary>
    /// The plaintext, or null unless the message was sealed to this key with this info and associated data.
    /// </summary>
    public static byte[]? Open(
        ECDiffieHellman recipient, ReadOnlySpan<byte> info, ReadOnlySpan<byte> aad, ReadOnlySpan<byte> message)
    {
        if (message.Length < P256.PublicKeySize + TagSize)
        {
            return null;
        }

        try
        {
            var enc = message[..P256.PublicKeySize];
            var (key, nonce) =
                KeySchedule(SharedSecret(recipient, enc, [.. enc, .. P256.PublicKeyOf(recipient)]), info);
            var plaintext = new byte[message.Length - enc.Length - TagSize];
            using var aes = new AesGcm(key, TagSize);
            aes.Decrypt(nonce, message[enc.Length..^TagSize], message[^TagSize..], plaintext, aad);
            return plaintext;
        }
        catch (Exception e) when (P256.IsBadKey(e))
        {
            return null;
        }
    }

    // Section 4.1, Encap and Decap.
    private static byte[] SharedSecret(ECDiffieHellman own, ReadOnlySpan<byte> peer, ReadOnlySpan<byte> kemContext)
    {
        using var peerKey = ECDiffieHellman.Create(P256.PublicKey(peer));
        using var peerPublicKey = peerKey.PublicKey;
        var prk = LabeledExtract(KemSuite, [], "eae_prk"u8, own.DeriveRawSecretAgreement(peerPublicKey));
        return LabeledExpand(KemSuite, prk, "shared_secret"u8, kemContext, Hash.Size);
    }

    // Section 5.1, without a pre-shared key. The first message's nonce is the base nonce.
    private static (byte[] Key, byte[] Nonce) KeySchedule(byte[] sharedSecret, ReadOnlySpan<byte> info)
    {
        byte[] context = [BaseMode, .. LabeledExtract(Suite, [], "psk_id_hash"u8, []), .. LabeledExtract(Suite, [], "info_hash"u8, info)];
        var secret = LabeledExtract(Suite, sharedSecret, "secret"u8, []);
        return (LabeledExpand(Suite, secret, "key"u8, context, KeySize), LabeledExpand(Suite, secret, "base_nonce"u8, context, NonceSize));
    }

    private static byte[] LabeledExtract(
        ReadOnlySpan<byte> suite, byte[] salt, ReadOnlySpan<byte> label, ReadOnlySpan<byte> ikm) =>
        HKDF.Extract(HashAlgorithmName.SHA256, [.. "HPKE-v1"u8, .. suite, .. label, .. ikm], salt);

    private static byte[] LabeledExpand(
        ReadOnlySpan<byte> suite, byte[] prk, ReadOnlySpan<byte> label, ReadOnlySpan<byte> info, byte length) =>
        HKDF.Expand(HashAlgorithmName.SHA256, prk, length, [0, length, .. "HPKE-v1"u8, .. suite, .. label, .. info]);
}
