using Kosto.Api;
using Kosto.Protocol;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker;

/// <summary>Turns every failure into a <see cref="Problem"/>. The broker's own faults go to its log and not to the caller.</summary>
internal sealed partial class ProblemResponses(ILogger logger)
{
    public async Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        try
        {
            await next(http);
        }
        catch (Exception) when (http.RequestAborted.IsCancellationRequested)
        {
            // Nobody is left to answer.
        }
        catch (Exception error) when (!http.Response.HasStarted)
        {
            var problem = Describe(error);
            http.Response.StatusCode = StatusOf(problem.Error);
            await http.Response.WriteAsJsonAsync(problem, KostoJson.Options);
        }
    }

    private static int StatusOf(KostoError error) => error switch
    {
        KostoError.Unauthorized => StatusCodes.Status401Unauthorized,
        KostoError.InsufficientFunds => StatusCodes.Status402PaymentRequired,
        KostoError.AttestationRefused => StatusCodes.Status403Forbidden,
        KostoError.NotFound => StatusCodes.Status404NotFound,
        KostoError.Conflict => StatusCodes.Status409Conflict,
        KostoError.LimitExceeded => StatusCodes.Status413PayloadTooLarge,
        KostoError.Unavailable => StatusCodes.Status503ServiceUnavailable,
        _ => StatusCodes.Status400BadRequest,
    };

    [LoggerMessage(LogLevel.Error, "A request failed")]
    private static partial void LogFault(ILogger logger, Exception error);

    private Problem Describe(Exception error)
    {
        switch (error)
        {
            case BadHttpRequestException bad:
                return new Problem(bad.StatusCode == StatusCodes.Status413PayloadTooLarge ? KostoError.LimitExceeded : KostoError.InvalidInput, bad.Message);
            case KostoException { Error: not (KostoError.StoreFailure or KostoError.ChainFailure) } refusal:
                return Problem.Of(refusal);
            default:
                LogFault(logger, error);
                return new Problem(KostoError.Unavailable, "The broker failed to handle the request.", "Try again shortly.");
        }
    }
}
