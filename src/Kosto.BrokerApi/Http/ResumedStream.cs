using Kosto.Core.Crypto;

namespace Kosto.BrokerApi.Http;

/// <summary>
/// A download that is begun again when it breaks off, and read on from the same place. A runner is paid as it loads,
/// and cannot start over. Its reader checks the blob's hash, so the parts may come from different replicas.
/// </summary>
internal sealed class ResumedStream(Stream first, Func<Task<Stream>> reopen) : ForwardStream
{
    private const int MaxResumes = 3;

    private Stream _inner = first;
    private long _given;
    private long _toSkip;
    private int _resumes;

    public override bool CanRead => true;

    public override int Read(Span<byte> buffer)
    {
        var bytes = new byte[buffer.Length];
        var count = ReadAsync(bytes).AsTask().GetAwaiter().GetResult();
        bytes.AsSpan(0, count).CopyTo(buffer);
        return count;
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        while (true)
        {
            try
            {
                // After a resume, the bytes that were already given are read into the buffer and dropped.
                var target = _toSkip > 0 ? buffer[..(int)Math.Min(buffer.Length, _toSkip)] : buffer;
                var count = await _inner.ReadAsync(target, cancellationToken);
                if (_toSkip == 0 || count == 0)
                {
                    _given += count;
                    return count;
                }

                _toSkip -= count;
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable && _resumes < MaxResumes)
            {
                _resumes++;
                var broken = _inner;
                _inner = await reopen();
                _toSkip = _given;
                await broken.DisposeAsync();
            }
        }
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            _inner.Dispose();
        }

        base.Dispose(disposing);
    }
}
