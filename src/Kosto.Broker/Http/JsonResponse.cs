using System.Text.Json;
using Kosto.Broker.Http.OpenApi;
using Kosto.Common.Text;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker.Http;

internal static class JsonResponse
{
    /// <summary>An answer with a stated length leaves in one write. A chunked one would need another.</summary>
    public static async Task WriteAsync<T>(HttpContext http, T value)
    {
        var body = JsonSerializer.SerializeToUtf8Bytes(value, KostoJson.Options);
        http.Response.ContentType = RouteFacts.Json;
        http.Response.ContentLength = body.Length;
        await http.Response.Body.WriteAsync(body, http.RequestAborted);
    }
}
