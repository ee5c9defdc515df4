using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Attestation.Messages;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;

namespace Kosto.Broker.Http.OpenApi;

/// <summary>Describes routes in OpenAPI 3.1. ASP.NET's generator sees only routes whose bodies it binds, and ours are hashed first.</summary>
internal sealed class OpenApiDocument
{
    private const string Signature = "signature";

    private readonly JsonSchemas _schemas = new();

    public static string Describe(IEnumerable<RouteFacts> routes) => new OpenApiDocument().Build(routes).ToJsonString(
        new JsonSerializerOptions { WriteIndented = true, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping }) + "\n";

    private static JsonObject Object(IEnumerable<(string Name, JsonNode Value)> members) => new(members.Select(each => KeyValuePair.Create(each.Name, (JsonNode?)each.Value)));

    /// <summary>The method and the path's fixed words, as in <c>post_jobs_cancel</c>.</summary>
    private static string NameOf(RouteFacts route) =>
        string.Join('_', route.Pattern.Split('/')[2..].Where(part => part[0] != '{').Prepend(route.Method.ToLowerInvariant()));

    private JsonObject Build(IEnumerable<RouteFacts> routes) => new()
    {
        ["openapi"] = "3.1.0",
        ["info"] = new JsonObject { ["title"] = "Kosto broker", ["version"] = "1", ["description"] = "docs/reference/http-api.md explains signing, errors and limits." },
        ["security"] = new JsonArray(new JsonObject { [Signature] = new JsonArray() }),
        ["paths"] = Object(routes.GroupBy(route => route.Pattern).Select(path =>
            (path.Key, (JsonNode)Object(path.Select(route => (route.Method.ToLowerInvariant(), (JsonNode)Operation(route))))))),
        ["components"] = new JsonObject
        {
            ["responses"] = new JsonObject { ["Problem"] = Payload("A refusal or a failure.", typeof(Problem)) },
            ["securitySchemes"] = new JsonObject
            {
                [Signature] = new JsonObject
                {
                    ["type"] = "apiKey",
                    ["in"] = "header",
                    ["name"] = "Authorization",
                    ["description"] = $"{RequestSignature.Scheme} v1.ACCOUNT.TIME.SESSION.NONCE.BODY.SIGNATURE",
                },
            },
            ["schemas"] = _schemas.Components,
        },
    };

    private JsonObject Operation(RouteFacts route)
    {
        var operation = new JsonObject { ["operationId"] = NameOf(route), ["summary"] = route.Summary };
        var parameters = route.Pattern.Split('/').Where(part => part.StartsWith('{')).Select(part => Parameter(part[1..^1], "path")).ToList();
        if (route.Summary.Contains("?after=", StringComparison.Ordinal))
        {
            parameters.Add(Parameter("after", "query"));
        }

        if (parameters.Count > 0)
        {
            operation["parameters"] = new JsonArray([.. parameters]);
        }

        if (!route.Signed)
        {
            operation["security"] = new JsonArray();
        }

        if (route.Body is { } type)
        {
            var body = Payload(route.MaxBytes is { } bytes ? $"At most {bytes} bytes." : "The blob that the path names, with a Content-Length.", type);
            body["required"] = true;
            operation["requestBody"] = body;
        }

        var responses = new JsonObject { ["200"] = Payload("Done.", route.Result) };
        if (route.MayBePending)
        {
            responses["202"] = Payload("The blob has arrived, and is still being copied to the store.", route.Result);
        }

        responses["default"] = new JsonObject { ["$ref"] = "#/components/responses/Problem" };
        operation["responses"] = responses;
        return operation;
    }

    private JsonObject Parameter(string name, string place) => new()
    {
        ["name"] = name,
        ["in"] = place,
        ["required"] = place == "path",
        ["schema"] = _schemas.Of(name switch
        {
            "job" => typeof(JobId),
            "channel" => typeof(ChannelId),
            "blob" => typeof(Hash),
            "attempt" => typeof(int),
            _ => typeof(long),
        }),
    };

    private JsonObject Payload(string description, Type type) => new()
    {
        ["description"] = description,
        ["content"] = type == typeof(Stream)
            ? new JsonObject { [RouteFacts.Bytes] = new JsonObject { ["schema"] = new JsonObject { ["type"] = "string", ["format"] = "binary" } } }
            : new JsonObject { [RouteFacts.Json] = new JsonObject { ["schema"] = _schemas.Of(type) } },
    };
}
