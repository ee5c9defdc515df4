using System.CommandLine;

namespace Kosto.Cli.Shell;

/// <summary>
/// Questions for the person at the terminal. A caller checks <see cref="Terminal.IsInteractive"/> first.
/// </summary>
internal static class Questions
{
    /// <summary>Anything but a yes is a no.</summary>
    public static async Task<bool> ConfirmAsync(Terminal terminal, string question, CancellationToken cancellation)
    {
        var answer = await terminal.AskAsync($"{question} [y/N]", cancellation);
        return answer.ToLowerInvariant() is "y" or "yes";
    }

    /// <summary>
    /// Asks for an option that was left out. Without a terminal or an answer, the command line stays as it is.
    /// </summary>
    public static async Task<ParseResult> FillInAsync(
        Terminal terminal, ParseResult parsed, string option, string question, CancellationToken cancellation)
    {
        if (!terminal.IsInteractive)
        {
            return parsed;
        }

        var answer = await terminal.AskAsync($"{question} ({option}):", cancellation);
        return answer.Length == 0 ? parsed : parsed.With(option, answer);
    }

    /// <summary>
    /// The command line as if these words had been typed at its end, so that an answer is checked as an option is.
    /// </summary>
    public static ParseResult With(this ParseResult parsed, params string[] words)
    {
        var longer = parsed.RootCommandResult.Command.Parse(
            [.. parsed.Tokens.Select(token => token.Value), .. words], parsed.Configuration);
        UsageErrors.ThrowIfAny(longer);
        return longer;
    }
}
