using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Rpc;
using Kosto.Storage;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Kosto.DevChain.Rpc;

/// <summary>JSON-RPC 2.0 in HTTP requests, single or batched.</summary>
internal sealed class RpcApplication(IJsonRpc chain) : IHttpApplication<HttpContext>
{
    private const int ParseError = -32700;
    private const int MaxBatch = 100;

    public HttpContext CreateContext(IFeatureCollection contextFeatures) => new DefaultHttpContext(contextFeatures);

    public void DisposeContext(HttpContext context, Exception? exception)
    {
    }

    public async Task ProcessRequestAsync(HttpContext context)
    {
        // A web page can post forms to loopback, or point its own name there. It can do neither with JSON and a local
        // name.
        var request = context.Request;
        var local = request.Host.Host == "localhost"
            || (IPAddress.TryParse(request.Host.Host, out var host) && IPAddress.IsLoopback(host));
        context.Response.StatusCode = !local ? StatusCodes.Status403Forbidden
            : !HttpMethods.IsPost(request.Method) ? StatusCodes.Status405MethodNotAllowed
            : !request.HasJsonContentType() ? StatusCodes.Status415UnsupportedMediaType
            : request.ContentLength > DevChainServer.MaxRequestBytes ? StatusCodes.Status413PayloadTooLarge
            : StatusCodes.Status200OK;
        var answer = context.Response.StatusCode == StatusCodes.Status200OK
            ? await AnswerBodyAsync(request.Body, context.RequestAborted)
            : Failure(
                null, new RpcError(RpcError.InvalidRequest, "POST at most 1 MiB of application/json to 127.0.0.1"))
                .ToJsonString();
        context.Response.ContentType = "application/json";
        await context.Response.WriteAsync(answer, context.RequestAborted);
    }

    private static JsonObject Failure(JsonNode? id, RpcError error) => new()
    {
        ["jsonrpc"] = "2.0",
        ["id"] = id,
        ["error"] = new JsonObject { ["code"] = error.Code, ["message"] = error.Message, ["data"] = error.Data is null ? null : Hex.Prefixed(error.Data) },
    };

    private async Task<string> AnswerBodyAsync(Stream body, CancellationToken cancellation)
    {
        try
        {
            var parsed = await JsonNode.ParseAsync(
                body, null, new JsonDocumentOptions { AllowDuplicateProperties = false }, cancellation);
            JsonNode answer = parsed is JsonArray { Count: > 0 and <= MaxBatch } batch
                ? new JsonArray(await Task.WhenAll(batch.Select(request => AnswerAsync(request, cancellation))))
                : await AnswerAsync(parsed, cancellation);
            return answer.ToJsonString();
        }
        catch (Exception error) when (error is JsonException || error is InvalidOperationException { Source: "System.Text.Json" or "System.Text.Json.Rethrowable" })
        {
            // A string that is not Unicode is noticed only when it is read.
            return Failure(null, new RpcError(ParseError, "the body is not JSON")).ToJsonString();
        }
    }

    private async Task<JsonObject> AnswerAsync(JsonNode? node, CancellationToken cancellation)
    {
        if (node is not JsonObject request || request["method"].AsText() is not { } method
            || request["params"] is not (null or JsonArray))
        {
            return Failure(
                null, new RpcError(RpcError.InvalidRequest, $"expected a request, or a list of at most {MaxBatch}"));
        }

        var id = request["id"]?.DeepClone();
        var reply = await chain.CallAsync(method, request["params"] as JsonArray ?? [], cancellation);
        return reply.Error is { } error
            ? Failure(id, error)
            : new JsonObject { ["jsonrpc"] = "2.0", ["id"] = id, ["result"] = reply.Result };
    }
}
