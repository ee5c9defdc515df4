using System.Text;
using Kosto.Cli.Shell;
using Kosto.Core.Crypto;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Cli.Tests.Shell;

public sealed class CommandLineTests : IDisposable
{
    private readonly CliRig _cli = new();

    [Theory]
    [InlineData("rnu", "Did you mean \"run\"?")]
    [InlineData("--bogus", "no option --bogus")]
    [InlineData("run --local", "PROGRAM is missing")]
    [InlineData("run --local no-such.wasm", "no-such.wasm")]
    [InlineData("meter a.wasm", "--output")]
    [InlineData("\e[2J", "\\u001b[2J")]
    public async Task RunAsync_Mistyped_GivesACauseAndAHint(string line, string cause) => (await _cli.RunAsync(line.Split(' '))).AssertRefused(cause);

    [Theory]
    [InlineData("", "Examples:")]
    [InlineData("run --bogus --help", "kosto run --dev")]
    [InlineData("--version", ".")]
    public async Task RunAsync_AskedAboutItself_AnswersOnStdout(string line, string answer)
    {
        var run = await _cli.RunAsync(line.Split(' ', StringSplitOptions.RemoveEmptyEntries));
        Assert.Equal((0, ""), (run.Code, run.Stderr));
        Assert.Contains(answer, run.Text);
    }

    [Fact]
    public async Task RunAsync_UnexpectedFailure_ShowsNoStackTrace()
    {
        _cli.Stdin = new MemoryStream();
        _cli.Stdin.Dispose();
        (await _cli.RunLocalAsync(CliRig.Wordcount)).AssertRefused("Unexpected ObjectDisposedException");
    }

    [Theory]
    [InlineData(0, "")]
    [InlineData(60, "waiting")]
    public void WatchedStdin_Silent_IsNotedOnlyAfterAWhile(int seconds, string label)
    {
        var time = new FakeTimeProvider();
        using var stderr = new MemoryStream();
        using var stdin = new WatchedStdin(new SlowStream(() => time.Advance(TimeSpan.FromSeconds(seconds))), new Terminal(Stream.Null, stderr, () => null), time);
        Assert.Equal(-1, stdin.ReadByte());
        time.Advance(WatchedStdin.NoticeDelay);
        Assert.Equal(label, Encoding.UTF8.GetString(stderr.ToArray()).Split(':')[0]);
    }

    public void Dispose() => _cli.Dispose();

    private sealed class SlowStream(Action wait) : ForwardStream
    {
        public override int Read(Span<byte> buffer)
        {
            wait();
            return 0;
        }
    }
}
