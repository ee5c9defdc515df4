using Kosto.Core.Crypto;

namespace Kosto.Storage.BlobStores;

/// <summary>
/// A blob that cannot seek but whose length is known. A download that states its length cannot be taken for whole when
/// it is cut short.
/// </summary>
internal sealed class SizedStream(Stream inner, long length) : ForwardStream
{
    public override bool CanRead => true;

    public override long Length => length;

    public override int Read(Span<byte> buffer) => inner.Read(buffer);

    public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
        inner.ReadAsync(buffer, cancellationToken);

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            inner.Dispose();
        }

        base.Dispose(disposing);
    }
}
