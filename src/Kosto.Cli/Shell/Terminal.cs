using System.Text;
using Kosto.Client.Python;
using Kosto.Configuration;
using Kosto.Core.Text;

namespace Kosto.Cli.Shell;

/// <summary>
/// What a command has of the outside: the standard streams and the user's home. Tests make their own.
/// </summary>
internal sealed class Terminal(Stream stdout, Stream stderr, Func<KostoHome> home)
{
    private const string EraseLine = "\r\e[K";
    private const int MaxStatusChars = 76;

    private readonly Lock _gate = new();
    private readonly TextWriter _error = TextOver(stderr);
    private bool _showsStatus;

    /// <summary>Standard input if it is a file or a pipe, and null if it is a terminal.</summary>
    public Stream? PipedStdin { get; set; }

    public Stream Stdout => stdout;

    /// <summary>Stderr, for a guest's bytes.</summary>
    public GuestStderr Stderr { get; } = new(stderr);

    /// <summary>Stdout, for text. Other people's text goes through <see cref="Printable"/> first.</summary>
    public TextWriter Out { get; } = TextOver(stdout);

    /// <summary>Whether stderr is a terminal that can redraw a line.</summary>
    public bool IsLive { get; init; }

    /// <summary>Reads a line that a person types, or is null if nobody is there to answer.</summary>
    public Func<string?>? Keyboard { get; init; }

    public bool IsInteractive => Keyboard is not null;

    public KostoHome Home => home();

    public Npm Npm { get; init; } = Npm.OfUser;

    public static Terminal OfProcess()
    {
        var hasStdin = !StandardStreams.WasClosed(StandardStreams.Input);
        var stdout = StandardStreams.WasClosed(StandardStreams.Output) ? Stream.Null : Console.OpenStandardOutput();
        var stderr = StandardStreams.WasClosed(StandardStreams.Error) ? Stream.Null : Console.OpenStandardError();
        var terminal = new Terminal(stdout, stderr, KostoHome.FromEnvironment)
        {
            IsLive = !Console.IsErrorRedirected
                && Environment.GetEnvironmentVariable("TERM") is not (null or "" or "dumb"),
            Keyboard = Console.IsInputRedirected || Console.IsErrorRedirected ? null : Console.ReadLine,
        };
        if (Console.IsInputRedirected)
        {
            terminal.PipedStdin = hasStdin
                ? new WatchedStdin(Console.OpenStandardInput(), terminal, TimeProvider.System)
                : Stream.Null;
        }

        return terminal;
    }

    /// <summary>Asks on stderr. The answer is empty if the input has ended.</summary>
    public async Task<string> AskAsync(string question, CancellationToken cancellation)
    {
        lock (_gate)
        {
            ClearStatus();
            _error.Write($"{Printable.Line(question)} ");
        }

        var answer = await Task.Run(() => Keyboard?.Invoke(), cancellation).WaitAsync(cancellation);
        return answer?.Trim() ?? "";
    }

    /// <summary>Writes one line to stderr, with control characters escaped.</summary>
    public void Say(string line)
    {
        lock (_gate)
        {
            ClearStatus();
            Stderr.EndLine();
            _error.WriteLine(Printable.Line(line, maxLength: 4000));
        }
    }

    /// <summary>
    /// Writes <c>label: text</c> to stderr. Further lines are indented, so that none can pass for Kosto's own.
    /// </summary>
    public void Say(string label, string text)
    {
        var lines = text.TrimEnd().ReplaceLineEndings("\n").Split('\n');
        Say($"{label}: {lines[0]}");
        Array.ForEach(lines[1..], line => Say($"  {line}".TrimEnd()));
    }

    /// <summary>
    /// Shows a line on stderr that the next one replaces. It shows nothing unless <see cref="IsLive"/>.
    /// </summary>
    public void ShowStatus(string line)
    {
        lock (_gate)
        {
            if (IsLive)
            {
                _error.Write(EraseLine + Printable.Line(line, MaxStatusChars));
                _showsStatus = true;
            }
        }
    }

    public void ClearStatus()
    {
        lock (_gate)
        {
            if (_showsStatus)
            {
                _error.Write(EraseLine);
                _showsStatus = false;
            }
        }
    }

    private static TextWriter TextOver(Stream stream) =>
        TextWriter.Synchronized(new StreamWriter(stream, new UTF8Encoding(false)) { AutoFlush = true });
}
