using System.Net;
using System.Net.Http.Headers;
using System.Security.Authentication;
using Kosto.Common.Async;
using Kosto.Core.Text;

namespace Kosto.EnclaveHost.Vendors;

internal sealed record VendorResponse(byte[] Body, HttpResponseHeaders Headers);

/// <summary>Asks a vendor's service for a document, no faster than the service allows.</summary>
/// <param name="http">The connection.</param>
/// <param name="time">Times the waits.</param>
/// <param name="isPatient">Wait and try again. Off when there is valid collateral to go on with.</param>
internal sealed class VendorHttp(HttpClient http, TimeProvider time, bool isPatient)
{
    public const int MaxBodyBytes = 2 << 20;
    public const int MaxTries = 4;

    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(20);
    private static readonly RetryPolicy Policy =
        new(TimeSpan.FromSeconds(1), TimeSpan.FromMinutes(1)) { MaxTries = MaxTries };

    // AMD's service refuses a repeat of a request within ten seconds.
    private static readonly TimeSpan ThrottledWait = TimeSpan.FromSeconds(10);

    /// <summary>What the last failure's Retry-After asked for, when that was longer than this would wait.</summary>
    public TimeSpan AskedToWait { get; private set; }

    public VendorHttp Impatient() => new(http, time, isPatient: false);

    /// <exception cref="KostoException">
    /// <see cref="KostoError.NotFound"/> if the service does not know the platform, or else
    /// <see cref="KostoError.Unavailable"/>.
    /// </exception>
    public async Task<VendorResponse> GetAsync(Uri url, CancellationToken cancellation)
    {
        var retry = new Retry(Policy, time);
        while (true)
        {
            var (response, problem, retryAfter) = await TryAsync(url, cancellation);
            if (response is not null)
            {
                return response;
            }

            retry.NoteFailure(retryAfter);
            if (!isPatient || !retry.MayTryAgain)
            {
                AskedToWait = retryAfter ?? TimeSpan.Zero;
                throw Failure(
                    KostoError.Unavailable, url, problem, "Check the network, or name a mirror such as a PCCS.");
            }

            await retry.PauseAsync(cancellation);
        }
    }

    // Not the whole address, which can hold a password.
    public static KostoException Failure(KostoError error, Uri url, string problem, string hint) =>
        new(
            error,
            $"Collateral cannot be fetched from {url.Host}{Printable.Line(url.AbsolutePath, 60)}: {Printable.Line(problem, 300).TrimEnd('.')}.",
            hint);

    private async Task<(VendorResponse? Response, string Problem, TimeSpan? RetryAfter)> TryAsync(
        Uri url, CancellationToken cancellation)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        limit.CancelAfter(Timeout);
        try
        {
            using var response = await http.GetAsync(url, HttpCompletionOption.ResponseHeadersRead, limit.Token);
            if (response.StatusCode == HttpStatusCode.OK)
            {
                await response.Content.LoadIntoBufferAsync(MaxBodyBytes, limit.Token);
                return (new VendorResponse(await response.Content.ReadAsByteArrayAsync(limit.Token), response.Headers), "", null);
            }

            var problem = $"HTTP {(int)response.StatusCode} {(response.Headers.TryGetValues("Error-Message", out var words) ? words.First() : response.ReasonPhrase)}";
            var asked = response.Headers.RetryAfter?.Delta ?? response.Headers.RetryAfter?.Date - time.GetUtcNow();
            return response.StatusCode switch
            {
                HttpStatusCode.TooManyRequests => (null, problem, asked ?? ThrottledWait),
                HttpStatusCode.RequestTimeout or >= HttpStatusCode.InternalServerError => (null, problem, asked),
                HttpStatusCode.NotFound or HttpStatusCode.BadRequest => throw Failure(
                    KostoError.NotFound, url, problem, "The service does not know this platform. Check its address; a PCCS may have to be filled first."),
                _ =>
                    throw Failure(
                        KostoError.Unavailable,
                        url,
                        problem,
                        "Check the service's address, and that this release of Kosto is current."),
            };
        }
        catch (HttpRequestException error) when (error.InnerException is AuthenticationException refused)
        {
            throw Failure(
                KostoError.Unavailable,
                url,
                $"TLS failed: {refused.Message}",
                "If this is a PCCS with a self-signed certificate, name that certificate's file with --pccs-cert.");
        }
        catch (Exception error) when (error is HttpRequestException or IOException)
        {
            return (null, error.Message, null);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            return (null, "it did not answer in time", null);
        }
    }
}
