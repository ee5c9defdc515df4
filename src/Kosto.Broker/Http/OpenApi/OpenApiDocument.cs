using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;

namespace Kosto.Broker.Http.OpenApi;

/// <summary>
/// Describes routes in OpenAPI 3.1. ASP.NET's generator sees only routes whose bodies it binds, and ours are hashed
/// first.
/// </summary>
internal sealed class OpenApiDocument
{
    private const string Signature = "signature";

    private readonly JsonSchemas _schemas = new();

    public static string Describe(IEnumerable<RouteFacts> routes)
    {
        var format = new JsonSerializerOptions
        {
            WriteIndented = true,
            NewLine = "\n",
            Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
        };
        return new OpenApiDocument().Build(routes).ToJsonString(format) + "\n";
    }

    /// <summary>The method and the path's fixed words, as in <c>post_jobs_cancel</c>.</summary>
    private static string NameOf(RouteFacts route)
    {
        var fixedWords = route.Pattern.Split('/')[2..].Where(part => part[0] != '{');
        return string.Join('_', fixedWords.Prepend(route.Method.ToLowerInvariant()));
    }

    private JsonObject Build(IEnumerable<RouteFacts> routes) => new()
    {
        ["openapi"] = "3.1.0",
        ["info"] = new JsonObject
        {
            ["title"] = "Kosto broker",
            ["version"] = "1",
            ["description"] = "docs/reference/http-api.md explains signing, errors and limits.",
        },
        ["security"] = new JsonArray(new JsonObject { [Signature] = new JsonArray() }),
        ["paths"] = Paths(routes),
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

    private JsonObject Paths(IEnumerable<RouteFacts> routes)
    {
        var paths = new JsonObject();
        foreach (var path in routes.GroupBy(route => route.Pattern))
        {
            var operations = new JsonObject();
            foreach (var route in path)
            {
                operations[route.Method.ToLowerInvariant()] = Operation(route);
            }

            paths[path.Key] = operations;
        }

        return paths;
    }

    private JsonObject Operation(RouteFacts route)
    {
        var operation = new JsonObject { ["operationId"] = NameOf(route), ["summary"] = route.Summary };
        var pathNames = route.Pattern.Split('/').Where(part => part.StartsWith('{')).Select(part => part[1..^1]);
        var parameters = pathNames.Select(name => Parameter(name, "path")).ToList();
        parameters.AddRange(route.Query.Select(name => Parameter(name, "query")));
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
            var description = route.MaxBytes is { } bytes
                ? $"At most {bytes} bytes."
                : "The blob that the path names, with a Content-Length.";
            var body = Payload(description, type);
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
            Call.AfterParameter => typeof(long),
            _ => throw new NotSupportedException($"The parameter {name} must be given its type here."),
        }),
    };

    private JsonObject Payload(string description, Type type)
    {
        var isBlob = type == typeof(Stream);
        var mediaType = isBlob ? RouteFacts.Bytes : RouteFacts.Json;
        var schema = isBlob ? new JsonObject { ["type"] = "string", ["format"] = "binary" } : _schemas.Of(type);
        return new JsonObject
        {
            ["description"] = description,
            ["content"] = new JsonObject { [mediaType] = new JsonObject { ["schema"] = schema } },
        };
    }
}
