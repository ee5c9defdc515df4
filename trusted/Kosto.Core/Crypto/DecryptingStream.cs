using System.Buffers;
using Kosto.Core.Jobs;

namespace Kosto.Core.Crypto;

/// <summary>
/// Reads what <see cref="EncryptingStream"/> wrote, and leaves the source open. Every byte that it returns is
/// authentic, but the blob is known to be whole, and to be the expected one, only at its last chunk.
/// </summary>
/// <param name="source">The ciphertext, which must end where the blob does.</param>
/// <param name="key">The blob's key.</param>
/// <param name="name">What an error calls the blob, such as "result".</param>
/// <param name="expected">The ciphertext's hash and length, where a key encrypts more than one blob.</param>
internal sealed class DecryptingStream(Stream source, Secret key, string name, BlobRef? expected = null) : ForwardStream
{
    private const int Start = ChunkCipher.HeaderSize;
    private const int End = Start + ChunkCipher.SealedChunkSize;

    private readonly BlobHasher? _hasher = expected is null ? null : new();

    // The header, then one chunk.
    private byte[] _buffer = ArrayPool<byte>.Shared.Rent(End);
    private ChunkCipher? _cipher;
    private Memory<byte> _plaintext;
    private bool _ended;

    // Set while a chunk is being read, and left set by a failure: a reader that carries on must not take it for the
    // end.
    private string? _problem;

    public override bool CanRead => _buffer.Length > 0;

    /// <summary>The last chunk has been checked, and with it the whole blob.</summary>
    public bool IsWhole => _ended;

    public override int Read(Span<byte> buffer)
    {
        if (_plaintext.IsEmpty && !_ended)
        {
            var target = BeginChunk();
            OpenChunk(target, source.ReadAtLeast(target.Span, target.Length, throwOnEndOfStream: false));
        }

        return Take(buffer);
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        if (_plaintext.IsEmpty && !_ended)
        {
            var target = BeginChunk();
            OpenChunk(
                target,
                await source.ReadAtLeastAsync(target, target.Length, throwOnEndOfStream: false, cancellationToken)
                    .ConfigureAwait(false));
        }

        return Take(buffer.Span);
    }

    public override Task<int> ReadAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    /// <summary>Reads and drops what is left, so that the whole blob is checked.</summary>
    public void Finish()
    {
        while (ReadByte() >= 0)
        {
            _plaintext = default;
        }
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing && _buffer.Length > 0)
        {
            ArrayPool<byte>.Shared.Return(_buffer, clearArray: true);
            _buffer = [];
            _plaintext = default;
            _ended = false;
            _cipher?.Dispose();
            _hasher?.Dispose();
        }

        base.Dispose(disposing);
    }

    private Memory<byte> BeginChunk()
    {
        ObjectDisposedException.ThrowIf(_buffer.Length == 0, this);
        Require(_problem is null, _problem);
        _problem = "reading it was broken off";
        return _buffer.AsMemory((_cipher is null ? 0 : Start)..End);
    }

    private void OpenChunk(Memory<byte> target, int count)
    {
        var chunk = target[..count];
        var last = count < target.Length;
        _hasher?.Append(chunk.Span);
        if (_cipher is null)
        {
            Require(
                count >= Start && chunk.Span.StartsWith(ChunkCipher.Magic),
                "it does not start as an encrypted blob of version 1 does");
            _cipher = new ChunkCipher(key, chunk.Span[..Start]);
            chunk = chunk[Start..];
        }

        Require(_cipher.TryOpen(chunk.Span), "it was changed or cut short, or its key is another");
        Require(
            last ? _hasher?.ToRef() == expected : !(_hasher?.Bytes > expected?.Bytes),
            "it is not the blob that was named by its hash");
        _plaintext = chunk[..^ChunkCipher.TagSize];
        _ended = last;
        _problem = null;
    }

    private int Take(Span<byte> buffer)
    {
        var count = Math.Min(buffer.Length, _plaintext.Length);
        _plaintext.Span[..count].CopyTo(buffer);
        _plaintext = _plaintext[count..];
        return count;
    }

    private void Require(bool holds, string? problem)
    {
        if (!holds)
        {
            _problem = problem;
            throw new KostoException(KostoError.IntegrityFailure, $"The {name} fails its integrity check: {problem}.");
        }
    }
}
