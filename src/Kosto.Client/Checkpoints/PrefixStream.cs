using Kosto.Core.Crypto;

namespace Kosto.Client.Checkpoints;

/// <summary>The next so many bytes of another stream, which it leaves open.</summary>
internal sealed class PrefixStream(Stream source, long bytes) : ForwardStream
{
    private long _left = bytes;

    public override bool CanRead => true;

    public override int Read(Span<byte> buffer)
    {
        var count = _left <= 0 ? 0 : source.Read(buffer[..(int)Math.Min(buffer.Length, _left)]);
        _left -= count;
        return count;
    }
}
