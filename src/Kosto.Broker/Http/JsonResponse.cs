using System.Text.Json;
using Kosto.Broker.Http.OpenApi;
using Kosto.Common.Text;
using Kosto.Storage;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker.Http;

internal static class JsonResponse
{
    /// <summary>With its length stated, an answer leaves in one write, where a chunked one takes a second to end it.</summary>
    public static async Task WriteAsync<T>(HttpContext http, T value)
    {
        var body = JsonSerializer.SerializeToUtf8Bytes(value, KostoJson.Options);
        (http.Response.ContentType, http.Response.ContentLength) = (RouteFacts.Json, body.Length);
        await http.Response.Body.WriteAsync(body, http.RequestAborted);
    }
}
