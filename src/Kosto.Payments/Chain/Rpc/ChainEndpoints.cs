using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.RegularExpressions;
using Kosto.Common.Text;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// The endpoints of one chain, in order of preference. A URL often holds an API key, so only hosts are ever shown.
/// </summary>
[JsonConverter(typeof(Converter))]
internal sealed partial class ChainEndpoints
{
    public const string Variable = "KOSTO_RPC";
    public const int MaxCount = 8;

    public ChainEndpoints(params IEnumerable<Uri> urls)
    {
        // Uri's own equality ignores the user and password, which may be the key.
        Urls = [.. urls.DistinctBy(url => url.AbsoluteUri)];
        if (Urls.Count is 0 or > MaxCount)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"{Urls.Count} endpoints are named for the chain.",
                $"Name from 1 to {MaxCount}.");
        }
    }

    public IReadOnlyList<Uri> Urls { get; }

    /// <summary>Each text is a URL, or several with commas or spaces between them.</summary>
    public static ChainEndpoints Parse(params IEnumerable<string> texts) =>
        new(texts.SelectMany(text => Separator().Split(text.Trim())).Select(HttpJsonRpc.ParseUrl));

    /// <summary>Reads a profile's one URL, or its list.</summary>
    public static ChainEndpoints Read(ConfigJson json)
    {
        var urls = json.OneOrMany().Select(url => url.As(HttpJsonRpc.ParseUrl)).ToList();
        if (urls.Count is 0 or > MaxCount)
        {
            throw json.Error($"must name from 1 to {MaxCount} endpoints");
        }

        return new ChainEndpoints(urls);
    }

    /// <summary>Null unless <see cref="Variable"/> is set.</summary>
    public static ChainEndpoints? FromEnvironment()
    {
        var text = Environment.GetEnvironmentVariable(Variable);
        try
        {
            return string.IsNullOrWhiteSpace(text) ? null : Parse(text);
        }
        catch (KostoException error)
        {
            throw new KostoException(error.Error, $"{Variable}: {error.Message}", error.Hint, error);
        }
    }

    public override string ToString() => string.Join(", ", Urls.Select(HttpJsonRpc.HostOf));

    /// <summary>A comma separates only where a scheme follows it, because a URL may hold commas.</summary>
    [GeneratedRegex(@"[\s,]+(?=[A-Za-z]+://)")]
    private static partial Regex Separator();

    /// <summary>One endpoint is written as plain text, which every release reads.</summary>
    private sealed class Converter : JsonConverter<ChainEndpoints>
    {
        public override ChainEndpoints Read(
            ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            throw new NotSupportedException("A profile is read as ConfigJson, whose errors name the line.");

        public override void Write(Utf8JsonWriter writer, ChainEndpoints value, JsonSerializerOptions options)
        {
            if (value.Urls is [var only])
            {
                writer.WriteStringValue(only.OriginalString);
                return;
            }

            writer.WriteStartArray();
            foreach (var url in value.Urls)
            {
                writer.WriteStringValue(url.OriginalString);
            }

            writer.WriteEndArray();
        }
    }
}
