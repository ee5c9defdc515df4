using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Core.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker.Http;

/// <summary>
/// Turns every failure into a <see cref="Problem"/>. The broker's own faults go to its log and not to the caller.
/// </summary>
internal sealed partial class ProblemResponses(ILogger logger)
{
    private const string RoutesHint = "/v1/openapi.json lists the routes.";

    public async Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        var response = http.Response;
        try
        {
            await next(http);
            var hasNoRoute = response.StatusCode
                is StatusCodes.Status404NotFound or StatusCodes.Status405MethodNotAllowed;
            if (hasNoRoute && !response.HasStarted)
            {
                var cause = $"There is no route {Printable.Line($"{http.Request.Method} {http.Request.Path}", 200)}.";
                await WriteAsync(response, response.StatusCode, new Problem(KostoError.NotFound, cause, RoutesHint));
            }
        }
        catch (KostoException error) when (error.Error == KostoError.StoreFailure && IsPastAnswering(http))
        {
            // A copy to the blob store outlives its answer and its caller.
            LogFault(logger, error);
            http.Abort();
        }
        catch (Exception) when (http.RequestAborted.IsCancellationRequested)
        {
            // Nobody is left to answer.
        }
        catch (BadHttpRequestException bad) when (!response.HasStarted)
        {
            await WriteAsync(response, bad.StatusCode, new Problem(ErrorOf(bad.StatusCode), bad.Message));
        }
        catch (Exception error) when (!response.HasStarted)
        {
            var problem = Describe(error);
            await WriteAsync(response, StatusOf(problem.Error), problem);
        }
    }

    private static bool IsPastAnswering(HttpContext http) =>
        http.Response.HasStarted || http.RequestAborted.IsCancellationRequested;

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

    private static KostoError ErrorOf(int status) => status switch
    {
        StatusCodes.Status413PayloadTooLarge or StatusCodes.Status429TooManyRequests => KostoError.LimitExceeded,
        StatusCodes.Status408RequestTimeout => KostoError.TimedOut,
        StatusCodes.Status421MisdirectedRequest => KostoError.Unauthorized,
        _ => KostoError.InvalidInput,
    };

    [LoggerMessage(LogLevel.Error, "A request failed")]
    private static partial void LogFault(ILogger logger, Exception error);

    [LoggerMessage(LogLevel.Debug, "Refused {Method} {Path} with {Status}: {Cause}")]
    private static partial void LogRefused(ILogger logger, string method, PathString path, int status, string cause);

    private Task WriteAsync(HttpResponse response, int status, Problem problem)
    {
        var request = response.HttpContext.Request;
        LogRefused(logger, request.Method, request.Path, status, problem.Message);
        response.StatusCode = status;
        if (status == StatusCodes.Status401Unauthorized)
        {
            response.Headers.WWWAuthenticate = RequestSignature.Scheme;
        }
        else if (status is StatusCodes.Status429TooManyRequests or StatusCodes.Status503ServiceUnavailable)
        {
            response.Headers.RetryAfter = "1";
        }

        return response.WriteAsJsonAsync(problem, KostoJson.Options);
    }

    private Problem Describe(Exception error)
    {
        if (error is KostoException { Error: not (KostoError.StoreFailure or KostoError.ChainFailure) } refusal)
        {
            return Problem.Of(refusal);
        }

        LogFault(logger, error);
        return new Problem(KostoError.Unavailable, "The broker failed to handle the request.", "Try again shortly.");
    }
}
