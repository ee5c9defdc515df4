using System.Globalization;
using System.Text.Json;
using Kosto.Core.Text;

namespace Kosto.Common.Text;

/// <summary>
/// A value in JSON that a person typed. It knows where it stands, so every complaint names the file, the line and the
/// key.
/// </summary>
internal sealed class ConfigJson(
    string fileName, int line, string? key, JsonValueKind kind, string text, IReadOnlyList<ConfigJson> children)
{
    public int Line => line;

    /// <summary>The key that this value, or the list that holds it, stands under. Empty at the top.</summary>
    public string Key => key ?? "";

    public JsonValueKind Kind => kind;

    /// <summary>The value under a key of this object, or null when it is absent or <c>null</c>.</summary>
    public ConfigJson? this[string name] =>
        Members().FirstOrDefault(member => member.Key == name && member.Kind != JsonValueKind.Null);

    /// <summary>One value. Comments and trailing commas are allowed, duplicate keys are not.</summary>
    public static ConfigJson Parse(string text, string fileName, int firstLine = 1) =>
        new ConfigJsonParser(text, fileName, firstLine).ReadAll(multiple: false) is [var only]
            ? only
            : throw new KostoException(
                KostoError.InvalidInput,
                $"{Printable.Line(fileName)} is empty.",
                "It should hold a JSON object: { ... }.");

    /// <summary>JSON Lines: any number of values, with blank lines and comments between them.</summary>
    public static IReadOnlyList<ConfigJson> ParseLines(string text, string fileName, int firstLine = 1) =>
        new ConfigJsonParser(text, fileName, firstLine).ReadAll(multiple: true);

    /// <summary>This object, once it is known to have no key but these.</summary>
    public ConfigJson WithKeys(params IReadOnlyList<string> keys) =>
        Members().FirstOrDefault(member => !keys.Contains(member.Key)) is { } stray
            ? throw stray.Error("is not a known key", Spelling.Suggest(stray.Key, keys))
            : this;

    public ConfigJson Required(string name) => this[name] ?? throw Error($"needs \"{name}\"");

    public IReadOnlyList<ConfigJson> Members() =>
        kind == JsonValueKind.Object ? children : throw Expected("an object in { }");

    public IReadOnlyList<ConfigJson> Items() =>
        kind == JsonValueKind.Array ? children : throw Expected("a list in [ ]");

    /// <summary>The items of a list, or this value as a list of one.</summary>
    public IReadOnlyList<ConfigJson> OneOrMany() => kind == JsonValueKind.Array ? children : [this];

    public string Text() => kind == JsonValueKind.String ? text : throw Expected("text in quotes");

    /// <summary>A string, or a number as it was typed.</summary>
    public string TextOrNumber() => kind == JsonValueKind.Number ? text : Text();

    public bool Boolean() =>
        kind is JsonValueKind.True or JsonValueKind.False
            ? kind == JsonValueKind.True
            : throw Expected("true or false");

    /// <summary>A whole number, with or without quotes.</summary>
    public long Integer(long minimum, long maximum) =>
        decimal.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
        && decimal.IsInteger(number) && number >= minimum && number <= maximum
            ? (long)number
            : throw Expected($"a whole number from {minimum} to {maximum}");

    /// <summary>The choice that this text names, whatever its case, hyphens or underscores.</summary>
    public T OneOf<T>(IReadOnlyList<T> choices, Func<T, string> nameOf)
    {
        var names = choices.Select(nameOf).ToList();
        var typed = Spelling.Fold(Text());
        var index = names.FindIndex(name => Spelling.Fold(name) == typed);
        return index >= 0
            ? choices[index]
            : throw Error($"cannot be \"{Printable.Line(text, 80)}\"", Spelling.Suggest(text, names));
    }

    /// <summary>
    /// Reads a string or number with a parser of its own, and adds the place to that parser's complaint.
    /// </summary>
    public T As<T>(Func<string, T> parse)
    {
        var typed = TextOrNumber();
        try
        {
            return parse(typed);
        }
        catch (KostoException error)
        {
            throw Error($"is wrong: {error.Message.TrimEnd('.')}", error.Hint);
        }
    }

    /// <summary>An error that reads <c>FILE, line N: "KEY" PROBLEM.</c></summary>
    public KostoException Error(string problem, string? hint = null) => new(
        KostoError.InvalidInput,
        $"{Printable.Line(fileName)}, line {line}: {(key is null ? "the entry" : $"\"{Printable.Line(key, 80)}\"")} {problem}.",
        hint);

    public KostoException Expected(string what) => Error($"must be {what}, not " + kind switch
    {
        JsonValueKind.Object => "an object",
        JsonValueKind.Array => "a list",
        JsonValueKind.String => $"\"{Printable.Line(text, 130)}\"",
        _ => Printable.Line(text, 130),
    });
}
