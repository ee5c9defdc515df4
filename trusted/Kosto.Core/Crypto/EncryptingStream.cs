using System.Buffers;
using Kosto.Core.Jobs;

namespace Kosto.Core.Crypto;

/// <summary>
/// Encrypts what is written to it (see <see cref="ChunkCipher"/>), and leaves the destination open. Only
/// <see cref="Complete"/> writes the last chunk: what a failed writer leaves behind never passes as a whole blob.
/// </summary>
internal sealed class EncryptingStream : ForwardStream
{
    private const int Start = ChunkCipher.HeaderSize;

    private readonly Stream _destination;
    private readonly ChunkCipher _cipher;
    private readonly BlobHasher _hasher = new();

    // The header, then one chunk: a short blob takes one write.
    private byte[] _buffer = ArrayPool<byte>.Shared.Rent(Start + ChunkCipher.SealedChunkSize);
    private int _filled;
    private bool _ended;

    /// <summary>The salt is fresh, so a key may encrypt any number of blobs: a host can run an attempt twice.</summary>
    public EncryptingStream(Stream destination, Secret key, Entropy entropy)
        : this(destination, key, entropy.NewSalt())
    {
    }

    /// <summary>One key and salt must never encrypt two different plaintexts, or both are exposed.</summary>
    public EncryptingStream(Stream destination, Secret key, Hash salt)
    {
        var header = ChunkCipher.NewHeader(salt);
        header.CopyTo(_buffer, 0);
        _destination = destination;
        _cipher = new ChunkCipher(key, header);
    }

    public override bool CanWrite => !_ended;

    /// <summary>How many bytes have been written to it.</summary>
    public long PlaintextBytes { get; private set; }

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        while (!buffer.IsEmpty)
        {
            buffer = buffer[Fill(buffer)..];
            if (_filled == ChunkCipher.ChunkSize)
            {
                _destination.Write(SealChunk().Span);
            }
        }
    }

    public override async ValueTask WriteAsync(
        ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        while (!buffer.IsEmpty)
        {
            buffer = buffer[Fill(buffer.Span)..];
            if (_filled == ChunkCipher.ChunkSize)
            {
                await _destination.WriteAsync(SealChunk(), cancellationToken).ConfigureAwait(false);
            }
        }
    }

    public override Task WriteAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        WriteAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    /// <summary>Ends the blob, and names its ciphertext.</summary>
    public BlobRef Complete()
    {
        _destination.Write(SealChunk().Span);
        _destination.Flush();
        return _hasher.ToRef();
    }

    public async Task<BlobRef> CompleteAsync(CancellationToken cancellationToken)
    {
        await _destination.WriteAsync(SealChunk(), cancellationToken).ConfigureAwait(false);
        await _destination.FlushAsync(cancellationToken).ConfigureAwait(false);
        return _hasher.ToRef();
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing && _buffer.Length > 0)
        {
            _buffer.AsSpan(Start, _filled).Clear();
            ArrayPool<byte>.Shared.Return(_buffer);
            _buffer = [];
            _ended = true;
            _cipher.Dispose();
            _hasher.Dispose();
        }

        base.Dispose(disposing);
    }

    private int Fill(ReadOnlySpan<byte> plaintext)
    {
        ObjectDisposedException.ThrowIf(_ended, this);
        var count = Math.Min(plaintext.Length, ChunkCipher.ChunkSize - _filled);
        plaintext[..count].CopyTo(_buffer.AsSpan(Start + _filled));
        _filled += count;
        PlaintextBytes += count;
        return count;
    }

    private ReadOnlyMemory<byte> SealChunk()
    {
        ObjectDisposedException.ThrowIf(_ended, this);
        var end = Start + _filled + ChunkCipher.TagSize;
        _cipher.Seal(_buffer.AsSpan(Start..end));
        _ended = _filled < ChunkCipher.ChunkSize;
        _filled = 0;
        var ciphertext = _buffer.AsMemory((_hasher.Bytes == 0 ? 0 : Start)..end);
        _hasher.Append(ciphertext.Span);
        return ciphertext;
    }
}
