using Kosto.Core.Crypto;

namespace Kosto.Client.Requests;

/// <summary>Takes the SHA-256 of what is written through it, and leaves the destination open.</summary>
internal sealed class HashingStream(Stream destination) : ForwardStream
{
    private readonly BlobHasher _hasher = new();

    public override bool CanWrite => true;

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        _hasher.Append(buffer);
        destination.Write(buffer);
    }

    public Hash Finish() => _hasher.ToRef().Hash;

    protected override void Dispose(bool disposing)
    {
        _hasher.Dispose();
        base.Dispose(disposing);
    }
}
