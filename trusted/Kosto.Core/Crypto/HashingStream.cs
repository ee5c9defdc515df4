using Kosto.Core.Jobs;

namespace Kosto.Core.Crypto;

/// <summary>Hashes what is read from or written to another stream, which it leaves open.</summary>
internal sealed class HashingStream(Stream inner) : ForwardStream
{
    private readonly BlobHasher _hasher = new();

    public override bool CanRead => inner.CanRead;

    public override bool CanWrite => inner.CanWrite;

    /// <summary>The SHA-256 and the length of all that has passed.</summary>
    public BlobRef ToRef() => _hasher.ToRef();

    public override int Read(Span<byte> buffer)
    {
        var count = inner.Read(buffer);
        _hasher.Append(buffer[..count]);
        return count;
    }

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        _hasher.Append(buffer);
        inner.Write(buffer);
    }

    protected override void Dispose(bool disposing)
    {
        _hasher.Dispose();
        base.Dispose(disposing);
    }
}
