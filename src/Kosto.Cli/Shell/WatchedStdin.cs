using Kosto.Core.Crypto;

namespace Kosto.Cli.Shell;

/// <summary>
/// Stdin, with a note if it stays silent. A script that leaves a pipe open by accident would otherwise hang without a
/// word.
/// </summary>
internal sealed class WatchedStdin(Stream pipe, Terminal terminal, TimeProvider time) : ForwardStream
{
    public static readonly TimeSpan NoticeDelay = TimeSpan.FromSeconds(3);

    private bool _hasSpoken;

    public override bool CanRead => true;

    public override int Read(Span<byte> buffer)
    {
        using var note = _hasSpoken ? null : time.CreateTimer(
            _ => terminal.Say("waiting", "stdin is a pipe, and the job starts when it ends. If there is no input, add </dev/null."), null, NoticeDelay, Timeout.InfiniteTimeSpan);
        _hasSpoken = true;
        return pipe.Read(buffer);
    }
}
