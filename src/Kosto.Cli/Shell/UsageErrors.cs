using System.CommandLine;
using System.CommandLine.Invocation;
using System.CommandLine.Parsing;
using Kosto.Cli.Run;
using Kosto.Common.Text;

namespace Kosto.Cli.Shell;

/// <summary>Turns a mistyped command line into one error, with the nearest right word.</summary>
internal static class UsageErrors
{
    public static void ThrowIfAny(ParseResult parsed)
    {
        // Help, the version and completion answer whatever else was typed.
        if (parsed.Action is not ParseErrorAction && parsed.Action != parsed.CommandResult.Command.Action)
        {
            return;
        }

        var command = parsed.CommandResult.Command;
        var help = $"See `{PathOf(parsed.CommandResult)} --help`.";
        if (UnknownOption(parsed) is { } option)
        {
            var name = option.Split('=')[0];
            var forGuest = command.Arguments.Any(argument => argument.Name == RunOptions.GuestArgumentsName)
                ? "The program's own arguments go after --. "
                : "";
            throw Usage(
                $"There is no option {name}.",
                Suggestion(name, command.Options.Select(known => known.Name)) + forGuest + help);
        }

        if (command.Subcommands.Count > 0 && parsed.UnmatchedTokens is [var word, ..])
        {
            throw Usage(
                $"There is no command '{word}'.",
                Suggestion(word, command.Subcommands.Select(known => known.Name)) + help);
        }

        if (parsed.Errors is [var first, ..])
        {
            throw Usage(
                first.SymbolResult is ArgumentResult { Tokens.Count: 0, Parent: CommandResult } missing
                    ? $"{missing.Argument.Name} is missing."
                    : first.Message,
                help);
        }
    }

    public static KostoException Usage(string cause, string hint) => new(KostoError.InvalidInput, cause, hint);

    // The parser takes an option that it does not know for an argument, so a slip could otherwise change a job
    // silently.
    private static string? UnknownOption(ParseResult parsed)
    {
        var values = parsed.CommandResult.Children.OfType<OptionResult>().SelectMany(option => option.Tokens).ToList();
        return parsed.Tokens
            .TakeWhile(token => token.Type != TokenType.DoubleDash)
            .FirstOrDefault(token => token is { Type: TokenType.Argument, Value: ['-', not (>= '0' and <= '9'), ..] } && !values.Exists(value => ReferenceEquals(value, token)))
            ?.Value;
    }

    private static string Suggestion(string typed, IEnumerable<string> choices) =>
        Spelling.Suggest(typed, [.. choices]) + " ";

    private static string PathOf(CommandResult result) =>
        result.Parent is CommandResult parent ? $"{PathOf(parent)} {result.Command.Name}" : "kosto";
}
