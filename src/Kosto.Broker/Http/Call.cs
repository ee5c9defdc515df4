using System.Globalization;
using System.Text.Json;
using Kosto.Protocol;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Kosto.Broker;

/// <summary>An authenticated request, with its route's values as types.</summary>
internal sealed class Call(HttpContext http, Address caller)
{
    /// <summary>A full channel's promise is about 80 KiB, and a node's report with collateral for 64 receipts about 4 MiB.</summary>
    public const int MaxJsonBytes = 8 << 20;

    public Address Caller => caller;

    public CancellationToken Aborted => http.RequestAborted;

    public JobId Job => new(Route<Hash>("job"));

    public ChannelId Channel => Route<ChannelId>("channel");

    public Hash Blob => Route<Hash>("blob");

    public int Attempt =>
        int.TryParse(http.Request.RouteValues["attempt"] as string, NumberStyles.None, CultureInfo.InvariantCulture, out var attempt) ? attempt : throw Malformed("attempt");

    public long After => http.Request.Query["after"] switch
    {
        [] => -1,
        [var text] when long.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out var version) => version,
        _ => throw Malformed("after"),
    };

    public BlobRef Upload => new(Blob, http.Request.ContentLength ?? throw Malformed("Content-Length"));

    /// <summary>An upload's body. The desk checks its length against the job's terms before it reads any.</summary>
    public Stream Content
    {
        get
        {
            http.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = Upload.Bytes;
            return http.Request.Body;
        }
    }

    public static async Task<byte[]> ReadBodyAsync(HttpContext http)
    {
        http.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = MaxJsonBytes;
        using var body = new MemoryStream();
        await http.Request.Body.CopyToAsync(body, http.RequestAborted);
        return body.ToArray();
    }

    public static T Parse<T>(byte[] body)
    {
        try
        {
            return JsonSerializer.Deserialize<T>(body, KostoJson.Options) ?? throw new JsonException("It is null.");
        }
        catch (JsonException error)
        {
            throw new KostoException(KostoError.InvalidInput, $"The request's body is malformed: {Printable.Line(error.Message, 300)}", innerException: error);
        }
    }

    private static KostoException Malformed(string name) => new(KostoError.InvalidInput, $"The request's {name} is missing or malformed.");

    private T Route<T>(string name)
        where T : struct, ITextValue<T> =>
        T.TryParse(http.Request.RouteValues[name] as string, out var value) ? value : throw Malformed(name);
}
