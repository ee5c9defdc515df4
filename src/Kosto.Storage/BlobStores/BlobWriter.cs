using System.Security.Cryptography;
using Kosto.Core.Jobs;

namespace Kosto.Storage.BlobStores;

/// <summary>Hashes and counts what is written to a blob. Disposing it leaves the destination open.</summary>
internal sealed class BlobWriter : Stream
{
    private readonly Stream _destination;
    private readonly IncrementalHash _hash;
    private readonly BlobRef? _expected;
    private long _bytes;
    private KostoException? _fault;

    private BlobWriter(Stream destination, IncrementalHash hash, BlobRef? expected)
    {
        _destination = destination;
        _hash = hash;
        _expected = expected;
    }

    public override bool CanRead => false;

    public override bool CanSeek => false;

    public override bool CanWrite => true;

    public override long Length => _bytes;

    public override long Position
    {
        get => _bytes;
        set => throw new NotSupportedException();
    }

    /// <summary>
    /// Lets <paramref name="write"/> fill the destination, and names what it wrote. Stops at the first byte past
    /// <paramref name="expected"/>.
    /// </summary>
    public static async Task<BlobRef> FillAsync(
        Stream destination, Func<Stream, Task> write, BlobRef? expected, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        using var writer = new BlobWriter(destination, hash, expected);

        // Resumes on the caller's context, which under the simulator is its one thread.
        await write(writer);
        cancellation.ThrowIfCancellationRequested();

        // A caller that swallowed a failed write must not get a name for bytes that were not stored.
        var blob = writer._fault is null
            ? new BlobRef(new Hash(hash.GetHashAndReset()), writer._bytes)
            : throw writer._fault;
        return expected is null || blob == expected
            ? blob
            : throw Mismatch(
                expected,
                blob.Bytes == expected.Bytes ? "has another hash" : $"has {blob.Bytes} bytes, not {expected.Bytes}");
    }

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        if (_expected is not null && buffer.Length > _expected.Bytes - _bytes)
        {
            throw _fault = Mismatch(_expected, $"is longer than {_expected.Bytes} bytes");
        }

        try
        {
            _destination.Write(buffer);
        }
        catch (Exception error) when (StoreErrors.IsFileFault(error))
        {
            throw _fault = StoreErrors.File("the blob store", error);
        }

        _hash.AppendData(buffer);
        _bytes += buffer.Length;
    }

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    /// <summary>Destinations are memory or the page cache, where a thread hop would cost more than the write.</summary>
    public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        cancellationToken.ThrowIfCancellationRequested();
        Write(buffer.Span);
        return ValueTask.CompletedTask;
    }

    public override Task WriteAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        WriteAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public override void Flush()
    {
    }

    public override Task FlushAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    private static KostoException Mismatch(BlobRef expected, string difference) =>
        new(
            KostoError.IntegrityFailure,
            $"The content sent for the blob {expected.Hash} {difference}.",
            "It was changed or cut short on its way. Send it again.");
}
