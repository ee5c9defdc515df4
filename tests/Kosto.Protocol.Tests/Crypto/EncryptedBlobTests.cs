using System.Security.Cryptography;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Protocol.Tests.Crypto;

public sealed class EncryptedBlobTests
{
    private const int Header = ChunkCipher.HeaderSize;
    private const int Chunk = ChunkCipher.ChunkSize;
    private const int Sealed = ChunkCipher.SealedChunkSize;

    private static readonly Secret Key = new(new byte[Secret.Size]);

    public static TheoryData<int> Sizes => [0, 1, Chunk - 1, Chunk, Chunk + 1, 2 * Chunk, (3 * Chunk) + 7];

    [Theory]
    [MemberData(nameof(Sizes))]
    public void Decrypt_AnySize_GivesThePlaintext(int size)
    {
        var ciphertext = Blobs.Encrypt(Bytes(size), Key, Entropy.System);

        Assert.Equal(Bytes(size), Blobs.Decrypt(ciphertext, Key, "blob"));
        Assert.Equal(size, ChunkCipher.PlaintextBytes(ciphertext.Length));
    }

    [Theory]
    [MemberData(nameof(Sizes))]
    public async Task ReadAsync_WrittenInOddPieces_GivesThePlaintextAndItsRef(int size)
    {
        var (ciphertext, plaintext) = (new MemoryStream(), new MemoryStream());
        await using var writer = new EncryptingStream(ciphertext, Key, Entropy.System);
        foreach (var piece in Bytes(size).Chunk(9973))
        {
            await writer.WriteAsync(piece);
        }

        var blob = await writer.CompleteAsync(default);
        await using var reader = new DecryptingStream(new MemoryStream(ciphertext.ToArray()), Key, "blob", blob);
        await reader.CopyToAsync(plaintext, 777);

        Assert.Equal(Bytes(size), plaintext.ToArray());
        Assert.Equal(new BlobRef(Hash.Of(ciphertext.ToArray()), ChunkCipher.CiphertextBytes(size)), blob);
    }

    [Fact]
    public void Encrypt_Version1_IsTheDocumentedFormat()
    {
        var blob = Blobs.Encrypt(Bytes(Chunk + 3), Key, Entropy.System);

        using var aes = new AesGcm(HKDF.Expand(HashAlgorithmName.SHA256, new byte[32], 32, [.. "kosto/v1/stream\0"u8, .. blob[..36]]), 16);
        var plaintext = new byte[65536 + 3];
        aes.Decrypt(new byte[12], blob.AsSpan(36, 65536), blob.AsSpan(36 + 65536, 16), plaintext.AsSpan(..65536));
        aes.Decrypt([0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1], blob.AsSpan(^19..^16), blob.AsSpan(^16), plaintext.AsSpan(65536));
        Assert.Equal("KST\u0001"u8.ToArray(), blob[..4]);
        Assert.Equal(Bytes(Chunk + 3), plaintext);
    }

    [Fact]
    public void Encrypt_SamePlaintextAndKey_SharesNoKeystream() =>
        Assert.NotEqual(Blobs.Encrypt(Bytes(64), Key, Entropy.System)[Header..], Blobs.Encrypt(Bytes(64), Key, Entropy.System)[Header..]);

    [Fact]
    public void Decrypt_AnyByteChangedOrCut_Fails()
    {
        var blob = Blobs.Encrypt(Bytes(40), Key, Entropy.System);
        for (var i = 0; i < blob.Length; i++)
        {
            var changed = blob.ToArray();
            changed[i] ^= 0x80;

            AssertRefused(changed);
            AssertRefused(blob[..i]);
        }
    }

    [Fact]
    public void Decrypt_ChunksDroppedMovedOrAdded_Fails()
    {
        var blob = Blobs.Encrypt(Bytes(2 * Chunk), Key, Entropy.System);
        var (header, first, second, last) = (blob[..Header], blob[Header..][..Sealed], blob[(Header + Sealed)..][..Sealed], blob[^ChunkCipher.TagSize..]);

        AssertRefused([.. header, .. first, .. second]);
        AssertRefused([.. header, .. first, .. last]);
        AssertRefused([.. header, .. second, .. first, .. last]);
        AssertRefused([.. header, .. first, .. first, .. last]);
        AssertRefused([.. blob, 0]);
        AssertRefused([.. blob, .. blob]);
    }

    [Fact]
    public void Dispose_WithoutComplete_LeavesNoWholeBlob()
    {
        var ciphertext = new MemoryStream();
        using (var writer = new EncryptingStream(ciphertext, Key, Entropy.System))
        {
            writer.Write(Bytes(Chunk + 5));
        }

        AssertRefused(ciphertext.ToArray());
    }

    [Fact]
    public void Read_AnotherBlobUnderTheSameKey_FailsAndKeepsFailing()
    {
        var expected = Blobs.RefOf(Blobs.Encrypt(Bytes(9), Key, Entropy.System));
        using var reader = new DecryptingStream(new MemoryStream(Blobs.Encrypt(Bytes(9), Key, Entropy.System)), Key, "blob", expected);

        Assert.Equal(KostoError.IntegrityFailure, Assert.Throws<KostoException>(() => reader.ReadByte()).Error);
        Assert.Equal(KostoError.IntegrityFailure, Assert.Throws<KostoException>(() => reader.ReadByte()).Error);
    }

    [Fact]
    public void KeyLabels_All_AreDistinct()
    {
        var labels = typeof(KeyLabels).GetFields().Select(field => field.GetValue(null)).ToList();

        Assert.NotEmpty(labels);
        Assert.Distinct(labels);
    }

    private static void AssertRefused(byte[] blob) =>
        Assert.Equal(KostoError.IntegrityFailure, Assert.Throws<KostoException>(() => Blobs.Decrypt(blob, Key, "blob")).Error);

    private static byte[] Bytes(int count)
    {
        var bytes = new byte[count];
        new Random(count).NextBytes(bytes);
        return bytes;
    }
}
