using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Kosto.Common.Text;

/// <summary>
/// The JSON of stores, HTTP bodies and <c>--json</c>: snake_case, enums by name, and no missing or null field that the
/// type forbids.
/// </summary>
[RequiresUnreferencedCode("Uses reflection. Code that runs in an enclave has source-generated contexts instead.")]
[RequiresDynamicCode("Uses reflection. Code that runs in an enclave has source-generated contexts instead.")]
internal static class KostoJson
{
    public static JsonSerializerOptions Options { get; } = Configure(new JsonSerializerOptions());

    public static JsonSerializerOptions Configure(JsonSerializerOptions options)
    {
        options.PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower;
        options.RespectNullableAnnotations = true;
        options.RespectRequiredConstructorParameters = true;
        options.AllowDuplicateProperties = false;
        options.Converters.Add(new JsonStringEnumConverter(JsonNamingPolicy.SnakeCaseLower, allowIntegerValues: false));
        options.TypeInfoResolver = new DefaultJsonTypeInfoResolver { Modifiers = { RefuseNullItems } };
        return options;
    }

    // The serializer checks the nullability of properties, but not of a list's items.
    private static void RefuseNullItems(JsonTypeInfo type)
    {
        if (type is { Kind: JsonTypeInfoKind.Enumerable, ElementType.IsValueType: false })
        {
            type.OnDeserialized = items =>
            {
                if (((IEnumerable<object?>)items).Contains(null))
                {
                    throw new JsonException("A list holds a null.");
                }
            };
        }
    }
}
