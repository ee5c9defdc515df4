using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Core.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Kosto.Broker.Http;

/// <summary>Reads a signed JSON body within its route's size, a time, and the memory that all requests share.</summary>
internal sealed class BodyReader(HttpLimits limits)
{
    /// <summary>Up to this size a body is not counted, so large ones cannot crowd out the usual ones.</summary>
    private const int SmallBytes = 128 << 10;

    private long _buffered;

    public async Task<T> ReadAsync<T>(HttpContext http, Hash signed, int maxBytes)
    {
        var length = http.Request.ContentLength ?? maxBytes;
        if (length > maxBytes)
        {
            throw new KostoException(
                KostoError.LimitExceeded, $"The request's body is larger than this route's limit of {maxBytes} bytes.");
        }

        http.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = maxBytes;
        var counted = length > SmallBytes ? length : 0;
        try
        {
            var buffered = Interlocked.Add(ref _buffered, counted);
            if (counted > 0 && buffered > limits.BufferedBytes)
            {
                throw new KostoException(
                    KostoError.Unavailable, "The broker is reading too many large requests.", "Try again shortly.");
            }

            var body = await ReadAllAsync(http);
            if (Hash.Of(body) != signed)
            {
                throw new KostoException(KostoError.Unauthorized, "The request's body is not the one that was signed.");
            }

            return Parse<T>(body);
        }
        finally
        {
            Interlocked.Add(ref _buffered, -counted);
        }
    }

    private static T Parse<T>(ReadOnlySpan<byte> body)
    {
        try
        {
            return JsonSerializer.Deserialize<T>(body, KostoJson.Options) ?? throw new JsonException("It is null.");
        }
        catch (JsonException error)
        {
            var cause = Printable.Line(error.Message, 300);
            throw new KostoException(
                KostoError.InvalidInput, $"The request's body is malformed: {cause}", innerException: error);
        }
    }

    private async Task<ArraySegment<byte>> ReadAllAsync(HttpContext http)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(http.RequestAborted);
        timeout.CancelAfter(limits.BodyTimeout);
        using var body = new MemoryStream();
        try
        {
            await http.Request.Body.CopyToAsync(body, timeout.Token);
        }
        catch (OperationCanceledException) when (!http.RequestAborted.IsCancellationRequested)
        {
            throw new BadHttpRequestException(
                "The request's body came too slowly.", StatusCodes.Status408RequestTimeout);
        }

        return new ArraySegment<byte>(body.GetBuffer(), 0, (int)body.Length);
    }
}
