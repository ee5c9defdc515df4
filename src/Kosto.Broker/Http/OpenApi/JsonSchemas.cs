using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;
using Kosto.Common.Text;

namespace Kosto.Broker.Http.OpenApi;

/// <summary>JSON Schemas from the serializer's own contracts, so that they say what is really sent.</summary>
internal sealed class JsonSchemas
{
    private const string Hex32 = "^[0-9a-f]{64}$";

    /// <summary>The types that have converters of their own, which the serializer cannot describe.</summary>
    private static readonly Dictionary<Type, (string Pattern, string Description)> Texts = new()
    {
        [typeof(Amount)] = ("^[0-9]{1,39}$", "Money in the currency's smallest unit, below 2^128, in decimal."),
        [typeof(Address)] = ("^0x[0-9a-fA-F]{40}$", "An account or a contract."),
        [typeof(ChannelId)] = (Hex32, "A channel, as the contract names it."),
        [typeof(Hash)] = (Hex32, "A SHA-256 digest."),
        [typeof(JobId)] = (Hex32, "The hash of a job's terms."),
        [typeof(Secret)] = (Hex32, "A secret that opens a lock."),
    };

    /// <summary>Every named schema that <see cref="Of"/> has referred to.</summary>
    public JsonObject Components { get; } = [];

    public JsonObject Of(Type type)
    {
        type = Nullable.GetUnderlyingType(type) ?? type;
        if (Plain(type) is { } plain)
        {
            return plain;
        }

        var contract = KostoJson.Options.GetTypeInfo(type);
        if (contract is { Kind: JsonTypeInfoKind.Enumerable, ElementType: { } item })
        {
            return new JsonObject { ["type"] = "array", ["items"] = Of(item) };
        }

        if (!Components.ContainsKey(type.Name))
        {
            // The name is taken first, so that a type which refers to itself is described only once.
            Components[type.Name] = null;
            Components[type.Name] = Named(contract);
        }

        return new JsonObject { ["$ref"] = $"#/components/schemas/{type.Name}" };
    }

    private static JsonObject? Plain(Type type) => type switch
    {
        _ when type == typeof(string) => new() { ["type"] = "string" },
        _ when type == typeof(bool) => new() { ["type"] = "boolean" },
        _ when type == typeof(int) => new() { ["type"] = "integer", ["format"] = "int32" },
        _ when type == typeof(long) || type == typeof(Units) => new() { ["type"] = "integer", ["format"] = "int64" },
        _ when type == typeof(uint) || type == typeof(ulong) || type == typeof(byte) =>
            new() { ["type"] = "integer", ["minimum"] = 0 },
        _ when type == typeof(byte[]) => new() { ["type"] = "string", ["format"] = "byte" },
        _ when type == typeof(DateTimeOffset) => new() { ["type"] = "string", ["format"] = "date-time" },
        _ => null,
    };

    private JsonObject Named(JsonTypeInfo contract)
    {
        var type = contract.Type;
        if (Texts.TryGetValue(type, out var text))
        {
            var (pattern, description) = text;
            return new JsonObject { ["type"] = "string", ["pattern"] = pattern, ["description"] = description };
        }

        if (type.IsEnum)
        {
            var values = Enum.GetValues(type).Cast<object>();
            var names = values.Select(value => JsonSerializer.SerializeToNode(value, contract));
            return new JsonObject { ["type"] = "string", ["enum"] = new JsonArray([.. names]) };
        }

        if (contract.Kind != JsonTypeInfoKind.Object)
        {
            throw new NotSupportedException($"{type} has a form of its own in JSON, which must be described here.");
        }

        var members = contract.Properties.Where(member => member.Get is not null).ToList();
        var required = members.Where(member => member.IsRequired).Select(member => JsonValue.Create(member.Name));
        var properties = members.Select(member => KeyValuePair.Create<string, JsonNode?>(member.Name, Member(member)));
        return new JsonObject
        {
            ["type"] = "object",
            ["required"] = new JsonArray([.. required]),
            ["properties"] = new JsonObject(properties),
        };
    }

    private JsonObject Member(JsonPropertyInfo member) => member.IsGetNullable
        ? new JsonObject { ["oneOf"] = new JsonArray(Of(member.PropertyType), new JsonObject { ["type"] = "null" }) }
        : Of(member.PropertyType);
}
