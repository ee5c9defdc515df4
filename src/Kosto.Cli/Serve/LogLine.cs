using System.Buffers;
using System.Globalization;
using System.Text.Json;
using Kosto.Server.Telemetry;
using Microsoft.Extensions.Logging;

namespace Kosto.Cli.Serve;

/// <summary>
/// One entry of a service's log. Operators' programs read its JSON form, so its keys must stay as they are.
/// </summary>
internal sealed record LogLine(LogLevel Level, string Source, string? Event, string Message)
{
    /// <summary>An event is named for the method that logs it, less this prefix.</summary>
    private const string MethodPrefix = "Log";

    public DateTime Time { get; } = DateTime.UtcNow;

    public KeyValuePair<string, object?>[] Fields { get; init; } = [];

    public Exception? Error { get; init; }

    public static LogLine Warning(string? eventName, string message) =>
        new(LogLevel.Warning, "kosto", eventName, message);

    /// <summary>The entry as one line of JSON, with its line end.</summary>
    public ReadOnlySpan<byte> ToJson()
    {
        var line = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(line))
        {
            json.WriteStartObject();
            json.WriteString("time", Time);
            json.WriteString("level", Label.Of(Level));
            json.WriteString("source", Source);
            json.WriteString("event", Event is null ? null : Label.Of(WithoutPrefix(Event)));
            json.WriteString("message", Message);
            foreach (var (name, value) in Fields.Where(field => field.Key != "{OriginalFormat}"))
            {
                WriteField(json, name, value);
            }

            WriteField(json, "Exception", Error);
            json.WriteEndObject();
        }

        line.Write("\n"u8);
        return line.WrittenSpan;
    }

    private static string WithoutPrefix(string name) =>
        name.StartsWith(MethodPrefix, StringComparison.Ordinal) ? name[MethodPrefix.Length..] : name;

    private static void WriteField(Utf8JsonWriter json, string name, object? value)
    {
        var key = Label.Of(name);
        switch (value)
        {
            case null:
                break;
            case int or long:
                json.WriteNumber(key, Convert.ToInt64(value, CultureInfo.InvariantCulture));
                break;
            case LoggedAmount money:
                json.WriteString(key, $"{money.Amount}");
                break;
            case DateTimeOffset time:
                json.WriteString(key, time);
                break;
            default:
                json.WriteString(key, value is Enum ? Label.Of(value) : $"{value}");
                break;
        }
    }
}
