using Microsoft.Win32.SafeHandles;

namespace Kosto.Storage.Remote.S3;

/// <summary>
/// Part of an open file, with a position of its own, so that several parts can be read at once. Disposing it leaves the
/// file open.
/// </summary>
internal sealed class FileRange(SafeFileHandle file, long start, long length) : Stream
{
    public override bool CanRead => true;

    public override bool CanSeek => true;

    public override bool CanWrite => false;

    public override long Length => length;

    public override long Position { get; set; }

    public override int Read(byte[] buffer, int offset, int count)
    {
        var wanted = (int)Math.Clamp(length - Position, 0, count);
        var read = RandomAccess.Read(file, buffer.AsSpan(offset, wanted), start + Position);
        Position += read;
        return read;
    }

    public override long Seek(long offset, SeekOrigin origin) => Position = origin switch
    {
        SeekOrigin.Begin => offset,
        SeekOrigin.Current => Position + offset,
        _ => length + offset,
    };

    public override void Flush()
    {
    }

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();
}
