using System.CommandLine;
using Kosto.Common.Text;

namespace Kosto.Cli.Shell;

/// <summary>Options are declared as text and read with Kosto's own parsers, whose errors carry a hint.</summary>
internal static class ParsedOptions
{
    public static Option<string> Text(string name, string valueName, string description) =>
        new(name) { HelpName = valueName, Description = description };

    /// <summary>An option that may be given many times, with one value each time.</summary>
    public static Option<string[]> Repeated(string name, string valueName, string description) =>
        new(name) { HelpName = valueName, Description = description, Arity = ArgumentArity.OneOrMore };

    public static Option<bool> Flag(string name, string description) =>
        new(name) { Description = description, Arity = ArgumentArity.Zero };

    /// <summary>The option's value, or null if it was not given. An error names the option.</summary>
    public static T? Read<T>(this ParseResult parsed, Option<string> option, Func<string, T> parse)
        where T : struct
    {
        try
        {
            return parsed.GetValue(option) is { } text ? parse(text) : null;
        }
        catch (KostoException error)
        {
            throw new KostoException(error.Error, $"{option.Name}: {error.Message}", error.Hint, error);
        }
    }

    public static int? ReadCount(this ParseResult parsed, Option<string> option, int least, int most) => parsed.Read(option, text =>
    {
        var count = QuantityText.ParseCount(text);
        return count >= least && count <= most
            ? count
            : throw new KostoException(
                KostoError.InvalidInput, $"{count} is out of range.", $"Give a number from {least} to {most}.");
    });

    public static Amount? ReadAmount(this ParseResult parsed, Option<string> option, Address token) =>
        parsed.Read(option, text => AmountText.Parse(text, token));

    public static bool Has(this ParseResult parsed, Option option) => parsed.GetResult(option) is { Implicit: false };
}
