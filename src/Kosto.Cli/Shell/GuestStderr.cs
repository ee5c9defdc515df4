using Kosto.Core.Crypto;

namespace Kosto.Cli.Shell;

/// <summary>
/// Passes a guest's bytes on to stderr, and knows whether they left a line open for Kosto's next one to run into.
/// </summary>
internal sealed class GuestStderr(Stream stderr) : ForwardStream
{
    private bool _isMidLine;

    public override bool CanWrite => true;

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        stderr.Write(buffer);
        _isMidLine = buffer is [.., var last] ? last != '\n' : _isMidLine;
    }

    public void EndLine() => Write(_isMidLine ? "\n"u8 : []);
}
