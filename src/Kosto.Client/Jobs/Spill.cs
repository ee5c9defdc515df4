using Kosto.Core.Crypto;

namespace Kosto.Client.Jobs;

/// <summary>
/// Collects ciphertext in memory, and past <paramref name="inMemoryBytes"/> in a file that no crash leaves behind.
/// </summary>
internal sealed class Spill(string folder, int inMemoryBytes) : ForwardStream
{
    private readonly Lock _reading = new();
    private Stream _content = new MemoryStream();

    public override bool CanWrite => true;

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        try
        {
            if (_content is MemoryStream memory && memory.Length + buffer.Length > inMemoryBytes)
            {
                var path = Path.Combine(folder, $"input-{Guid.NewGuid():N}");
                _content =
                    new FileStream(path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.Delete, bufferSize: 0);
                File.Delete(path);
                memory.WriteTo(_content);
            }

            _content.Write(buffer);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new KostoException(
                KostoError.StoreFailure,
                $"Cannot hold the encrypted input in {folder}: {error.Message}",
                "Free some space there.",
                error);
        }
    }

    /// <summary>All that was written, for one reader at a time, which does not dispose of it.</summary>
    public Stream Rewind()
    {
        _content.Position = 0;
        return _content;
    }

    /// <summary>All that was written, for one of several readers.</summary>
    public Stream OpenReader() => new Reader(this);

    protected override void Dispose(bool disposing)
    {
        _content.Dispose();
        base.Dispose(disposing);
    }

    private int ReadAt(long offset, Span<byte> buffer)
    {
        lock (_reading)
        {
            _content.Position = offset;
            return _content.Read(buffer);
        }
    }

    private sealed class Reader(Spill spill) : ForwardStream
    {
        private long _offset;

        public override bool CanRead => true;

        public override int Read(Span<byte> buffer)
        {
            var count = spill.ReadAt(_offset, buffer);
            _offset += count;
            return count;
        }

        /// <summary>From memory or the page cache, a thread hop would cost more than the read.</summary>
        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
            ValueTask.FromResult(Read(buffer.Span));
    }
}
