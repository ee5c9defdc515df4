using System.Globalization;
using System.Numerics;
using Kosto.BrokerApi.Http;
using Kosto.Core.Jobs;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Kosto.Broker.Http;

/// <summary>An authenticated request, with its route's values as types.</summary>
internal sealed class Call(HttpContext http, RequestSignature signature)
{
    /// <summary>The query parameter with the last version that the caller has seen.</summary>
    public const string AfterParameter = "after";

    public RequestSignature Signature => signature;

    public Address Caller => signature.Caller;

    /// <summary>The hash that the caller signed for the body.</summary>
    public Hash Body => signature.Body;

    public CancellationToken Aborted => http.RequestAborted;

    public JobId Job => new(Route<Hash>("job"));

    public ChannelId Channel => Route<ChannelId>("channel");

    public Hash Blob => Route<Hash>("blob");

    public int Attempt => ParseNumber<int>("attempt", http.Request.RouteValues["attempt"] as string, NumberStyles.None);

    public long After => http.Request.Query[AfterParameter] switch
    {
        [] => -1,
        [var text] => ParseNumber<long>(AfterParameter, text, NumberStyles.AllowLeadingSign),
        _ => throw Malformed(AfterParameter),
    };

    public BlobRef Upload => new(Blob, http.Request.ContentLength ?? throw Malformed("Content-Length"));

    /// <summary>An upload's body. Its handler holds its length against the job's terms before reading it.</summary>
    public Stream Content
    {
        get
        {
            http.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = Upload.Bytes;
            return http.Request.Body;
        }
    }

    private static KostoException Malformed(string name) =>
        new(KostoError.InvalidInput, $"The request's {name} is missing or malformed.");

    private static T ParseNumber<T>(string name, string? text, NumberStyles style)
        where T : struct, INumber<T> =>
        T.TryParse(text, style, CultureInfo.InvariantCulture, out var number) ? number : throw Malformed(name);

    private T Route<T>(string name)
        where T : struct, ITextValue<T> =>
        T.TryParse(http.Request.RouteValues[name] as string, out var value) ? value : throw Malformed(name);
}
