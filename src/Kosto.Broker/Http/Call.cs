using System.Globalization;
using Kosto.BrokerApi.Http;
using Kosto.Core.Jobs;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Kosto.Broker.Http;

/// <summary>An authenticated request, with its route's values as types.</summary>
internal sealed class Call(HttpContext http, RequestSignature signature)
{
    public RequestSignature Signature => signature;

    public Address Caller => signature.Caller;

    /// <summary>The hash that the caller signed for the body.</summary>
    public Hash Body => signature.Body;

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

    private static KostoException Malformed(string name) => new(KostoError.InvalidInput, $"The request's {name} is missing or malformed.");

    private T Route<T>(string name)
        where T : struct, ITextValue<T> =>
        T.TryParse(http.Request.RouteValues[name] as string, out var value) ? value : throw Malformed(name);
}
