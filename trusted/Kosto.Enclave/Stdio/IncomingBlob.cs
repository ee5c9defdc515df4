using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;

namespace Kosto.Enclave.Stdio;

/// <summary>
/// A blob from the host, which the first read sends the request for, if there is one. It must be read to its end, or to
/// that of its <see cref="FrameKind.FirstChunk"/>, before anything else is asked.
/// </summary>
internal sealed class IncomingBlob(HostLink host, FrameKind? request) : ForwardStream
{
    private FrameKind? _request = request;
    private ReadOnlyMemory<byte> _piece;
    private bool _ended;

    public override bool CanRead => true;

    public override int Read(Span<byte> buffer)
    {
        if (_piece.IsEmpty && _request is { } kind)
        {
            _request = null;
            host.Send(kind, []);
        }

        if (_piece.IsEmpty && !_ended)
        {
            var frame = host.Receive();
            var isPaused = frame.Kind == FrameKind.FirstChunk;
            _request = isPaused ? FrameKind.GetInput : null;
            _piece = isPaused ? frame.Payload.ToArray() : frame.Expect(FrameKind.Data);
            _ended = _piece.IsEmpty;
        }

        var count = Math.Min(buffer.Length, _piece.Length);
        _piece.Span[..count].CopyTo(buffer);
        _piece = _piece[count..];
        return count;
    }
}
