namespace Kosto.Cli;

/// <summary>Stdin, with a note if it stays silent. A script that leaves a pipe open by accident would otherwise hang without a word.</summary>
internal sealed class WatchedStdin(Stream pipe, Terminal terminal, TimeProvider time) : Stream
{
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(3);

    private bool _hasSpoken;

    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position { get => throw new NotSupportedException(); set => throw new NotSupportedException(); }

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override int Read(Span<byte> buffer)
    {
        using var note = _hasSpoken ? null : time.CreateTimer(
            _ => terminal.Say("waiting", "stdin is a pipe, and the job starts when it ends. If there is no input, add </dev/null."), null, Patience, Timeout.InfiniteTimeSpan);
        _hasSpoken = true;
        return pipe.Read(buffer);
    }

    public override void Flush()
    {
    }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();
}
