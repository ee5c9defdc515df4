using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;

namespace Kosto.Enclave.Stdio;

/// <summary>Sends what is written to it as <see cref="FrameKind.Data"/> frames.</summary>
internal sealed class OutgoingBlob(HostLink host) : ForwardStream
{
    public override bool CanWrite => true;

    public void End() => host.Send(FrameKind.Data, []);

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        while (!buffer.IsEmpty)
        {
            var count = Math.Min(buffer.Length, Frame.DataBytes);
            host.Send(FrameKind.Data, buffer[..count]);
            buffer = buffer[count..];
        }
    }
}
