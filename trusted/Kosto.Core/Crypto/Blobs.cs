using Kosto.Core.Jobs;

namespace Kosto.Core.Crypto;

/// <summary>Encrypted blobs that are small enough to hold in memory.</summary>
internal static class Blobs
{
    public static BlobRef RefOf(ReadOnlySpan<byte> ciphertext) => new(Hash.Of(ciphertext), ciphertext.Length);

    public static byte[] Encrypt(ReadOnlySpan<byte> plaintext, Secret key, Entropy entropy)
    {
        var ciphertext = new byte[ChunkCipher.CiphertextBytes(plaintext.Length)];
        using var stream = new EncryptingStream(new MemoryStream(ciphertext), key, entropy);
        stream.Write(plaintext);
        stream.Complete();
        return ciphertext;
    }

    public static byte[] Decrypt(byte[] ciphertext, Secret key, string name)
    {
        using var stream = new DecryptingStream(new MemoryStream(ciphertext), key, name);
        return ReadWhole(stream, ciphertext.Length);
    }

    /// <summary>All the plaintext of a blob whose ciphertext has a known length.</summary>
    public static byte[] ReadWhole(DecryptingStream stream, long ciphertextBytes)
    {
        var plaintext = new byte[ChunkCipher.PlaintextBytes(ciphertextBytes)];
        stream.ReadAtLeast(plaintext, plaintext.Length, throwOnEndOfStream: false);
        stream.Finish();
        return plaintext;
    }
}
