using System.Buffers.Binary;
using System.Security.Cryptography;

namespace Kosto.Core.Crypto;

/// <summary>
/// The format of every encrypted blob: <c>"KST" ‖ version ‖ salt</c>, then AES-256-GCM chunks under a key that derives
/// from the blob's key and that header. A chunk's nonce is its number and whether it is the last (the STREAM
/// construction). Every chunk is full but the last, which may be empty, so a reader needs no look-ahead.
/// </summary>
internal sealed class ChunkCipher : IDisposable
{
    public const int HeaderSize = 4 + Hash.Size;
    public const int ChunkSize = 64 << 10;
    public const int TagSize = 16;
    public const int SealedChunkSize = ChunkSize + TagSize;

    private const int NonceSize = 12;

    private readonly AesGcm _aes;
    private readonly byte[] _nonce = new byte[NonceSize];
    private long _chunks;

    public ChunkCipher(Secret key, ReadOnlySpan<byte> header) =>
        _aes = new AesGcm(key.Derive(KeyLabels.Stream, header).Bytes, TagSize);

    public static ReadOnlySpan<byte> Magic => "KST\x01"u8;

    public static byte[] NewHeader(Hash salt) => [.. Magic, .. salt.ToArray()];

    public static long CiphertextBytes(long plaintextBytes) =>
        HeaderSize + plaintextBytes + (((plaintextBytes / ChunkSize) + 1) * TagSize);

    /// <summary>The plaintext's length, if a blob of this length is whole.</summary>
    public static long PlaintextBytes(long ciphertextBytes)
    {
        var body = Math.Max(0, ciphertextBytes - HeaderSize);
        return Math.Max(0, body - (((body / SealedChunkSize) + 1) * TagSize));
    }

    /// <summary>Encrypts in place a chunk that ends with room for its tag.</summary>
    public void Seal(Span<byte> chunk) =>
        _aes.Encrypt(NextNonce(chunk.Length), chunk[..^TagSize], chunk[..^TagSize], chunk[^TagSize..]);

    /// <summary>Decrypts a chunk in place.</summary>
    public bool TryOpen(Span<byte> chunk)
    {
        if (chunk.Length < TagSize)
        {
            return false;
        }

        try
        {
            _aes.Decrypt(NextNonce(chunk.Length), chunk[..^TagSize], chunk[^TagSize..], chunk[..^TagSize]);
            return true;
        }
        catch (AuthenticationTagMismatchException)
        {
            return false;
        }
    }

    public void Dispose() => _aes.Dispose();

    private byte[] NextNonce(int sealedBytes)
    {
        BinaryPrimitives.WriteInt64BigEndian(_nonce, _chunks++);
        _nonce[^1] = sealedBytes < SealedChunkSize ? (byte)1 : (byte)0;
        return _nonce;
    }
}
