using System.CommandLine;
using System.CommandLine.Help;

namespace Kosto.Cli.Shell;

/// <summary>
/// Runs one command line. This is the one place where a failure becomes a cause, a hint and an exit code.
/// </summary>
internal static class CommandLine
{
    /// <summary>How long a command has to tidy up after Ctrl+C.</summary>
    private static readonly TimeSpan InterruptGrace = TimeSpan.FromSeconds(10);

    public static async Task<int> RunAsync(string[] args, Terminal terminal, CancellationToken cancellation)
    {
        try
        {
            // An argument that starts with @ belongs to the guest, and is not the name of a response file.
            var parsed = Root(args, terminal).Parse(
                args is [] ? ["--help"] : args, new ParserConfiguration { ResponseFileTokenReplacer = null });
            UsageErrors.ThrowIfAny(parsed);
            TimeSpan? grace = parsed.CommandResult.Command is KostoCommand { HandlesSignals: true }
                ? null
                : InterruptGrace;
            var invocation = new InvocationConfiguration { Output = terminal.Out, EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = grace };
            return await parsed.InvokeAsync(invocation, cancellation);
        }
        catch (Exception error)
        {
            return Explain(error, terminal);
        }
    }

    private static RootCommand Root(string[] args, Terminal terminal)
    {
        var root = new RootCommand("Pay a stranger's machine to run a WebAssembly program, without trusting it.");
        foreach (var command in Commands.NeededFor(args, terminal))
        {
            root.Subcommands.Add(command);
        }

        root.Options.OfType<HelpOption>().Single().Action = new HelpWithExamples();
        return root;
    }

    private static string HintFor(KostoError error) => error switch
    {
        KostoError.Cancelled => "Start it anew if you still want it.",
        KostoError.JobFailed or KostoError.TimedOut => "`kosto job show` has each job's attempts and bill.",
        _ => "`kosto doctor` checks this machine, and --help explains each command.",
    };

    private static int Explain(Exception error, Terminal terminal)
    {
        var (cause, hint, code) = (error is AggregateException many ? many.GetBaseException() : error) switch
        {
            KostoException known => (known.Message, known.Hint ?? HintFor(known.Error), ExitCodes.Failure),
            OperationCanceledException { InnerException: not TimeoutException } =>
                ("Interrupted.", null, ExitCodes.Interrupted),
            IOException or UnauthorizedAccessException =>
                (error.Message, "Check the path, its permissions and the room on the disk.", ExitCodes.Failure),
            OutOfMemoryException =>
                ("This machine ran out of memory.", "Free some, or lower --memory and --storage.", ExitCodes.Failure),
            var other =>
                ($"Unexpected {other.GetType().Name}: {other.Message}", "This is a fault in Kosto. Please report it with the command that you ran.", ExitCodes.Failure),
        };
        terminal.Say("error", cause);
        if (hint is not null)
        {
            terminal.Say("hint", hint);
        }

        return code;
    }
}
