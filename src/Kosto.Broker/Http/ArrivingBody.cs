using Kosto.Core.Crypto;

namespace Kosto.Broker.Http;

/// <summary>
/// An upload's body, which says when its last byte has been read. After that it does not use the connection.
/// </summary>
internal sealed class ArrivingBody(Stream inner, long length) : ForwardStream
{
    private readonly TaskCompletionSource _arrived = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long _read;

    public Task Arrived => _arrived.Task;

    public override bool CanRead => true;

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        var count = _read < length ? await inner.ReadAsync(buffer, cancellationToken) : 0;
        _read += count;
        if (_read >= length)
        {
            _arrived.TrySetResult();
        }

        return count;
    }
}
