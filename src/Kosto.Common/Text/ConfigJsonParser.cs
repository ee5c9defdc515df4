using System.Text;
using System.Text.Json;
using Kosto.Core.Text;

namespace Kosto.Common.Text;

/// <summary>Builds <see cref="ConfigJson"/> values, counting lines as it goes.</summary>
internal sealed class ConfigJsonParser(string text, string fileName, int firstLine)
{
    private const int MaxDepth = 32;

    // A raw line break cannot stand inside a JSON string, so this changes no value.
    private readonly byte[] _utf8 =
        Encoding.UTF8.GetBytes(text.TrimStart('\uFEFF').Replace("\r\n", "\n").Replace('\r', '\n'));
    private int _counted;
    private int _breaks;

    public List<ConfigJson> ReadAll(bool multiple)
    {
        var reader = new Utf8JsonReader(_utf8, new JsonReaderOptions
        {
            AllowTrailingCommas = true,
            AllowMultipleValues = true,
            CommentHandling = JsonCommentHandling.Skip,
            MaxDepth = MaxDepth,
        });
        try
        {
            List<ConfigJson> values = [];
            while (reader.Read())
            {
                values.Add(multiple || values.Count == 0
                    ? ReadValue(ref reader, key: null, LineOf(reader))
                    : throw Error(LineOf(reader), "there is more after the end of the first value", "The file should hold one JSON object."));
            }

            return values;
        }
        catch (JsonException error)
        {
            var cause = error.Message.Split(" LineNumber:")[0].TrimEnd('.');
            throw Error(
                firstLine + (int)(error.LineNumber ?? 0),
                $"this is not valid JSON: {Printable.Line(cause, 200)}",
                "Look for a missing comma or bracket. Keys and text take straight double quotes, and a backslash is written \\\\.");
        }
        catch (InvalidOperationException)
        {
            throw Error(LineOf(reader), "a \\u escape is half of a character", hint: null);
        }
    }

    private ConfigJson ReadValue(ref Utf8JsonReader reader, string? key, int line) => reader.TokenType switch
    {
        JsonTokenType.StartObject => new(fileName, line, key, JsonValueKind.Object, "", ReadMembers(ref reader)),
        JsonTokenType.StartArray => new(fileName, line, key, JsonValueKind.Array, "", ReadItems(ref reader, key)),
        JsonTokenType.String => new(fileName, line, key, JsonValueKind.String, reader.GetString() ?? "", []),
        JsonTokenType.Number =>
            new(fileName, line, key, JsonValueKind.Number, Encoding.UTF8.GetString(reader.ValueSpan), []),
        JsonTokenType.True => new(fileName, line, key, JsonValueKind.True, "true", []),
        JsonTokenType.False => new(fileName, line, key, JsonValueKind.False, "false", []),
        _ => new(fileName, line, key, JsonValueKind.Null, "null", []),
    };

    private List<ConfigJson> ReadMembers(ref Utf8JsonReader reader)
    {
        List<ConfigJson> members = [];
        Dictionary<string, int> lines = [];
        while (reader.Read() && reader.TokenType != JsonTokenType.EndObject)
        {
            var key = reader.GetString() ?? "";
            var line = LineOf(reader);
            if (!lines.TryAdd(key, line))
            {
                throw Error(
                    line,
                    $"\"{Printable.Line(key, 80)}\" was already given on line {lines[key]}",
                    "Keep one of the two.");
            }

            reader.Read();
            members.Add(ReadValue(ref reader, key, line));
        }

        return members;
    }

    private List<ConfigJson> ReadItems(ref Utf8JsonReader reader, string? key)
    {
        List<ConfigJson> items = [];
        while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
        {
            items.Add(ReadValue(ref reader, key, LineOf(reader)));
        }

        return items;
    }

    private int LineOf(in Utf8JsonReader reader)
    {
        var position = (int)reader.TokenStartIndex;
        _breaks += _utf8.AsSpan(_counted..position).Count((byte)'\n');
        _counted = position;
        return firstLine + _breaks;
    }

    private KostoException Error(int line, string problem, string? hint) =>
        new(KostoError.InvalidInput, $"{Printable.Line(fileName)}, line {line}: {problem}.", hint);
}
