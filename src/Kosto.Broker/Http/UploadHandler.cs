using System.Collections.Concurrent;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Storage.BlobStores;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker.Http;

/// <summary>
/// Answers an upload soon after its last byte, however long the blob store takes. The copy to the store goes on after
/// that answer and after the caller has left, and a repeat of the upload waits for it instead of starting another.
/// </summary>
internal sealed class UploadHandler(HttpLimits limits, Throttle throttle, TimeProvider clock) : IDisposable
{
    private static readonly Problem StillCopying = new(
        KostoError.Unavailable, "The broker has the blob, and is still copying it to its store.", "Repeat the upload.");

    private readonly ConcurrentDictionary<CopyKey, Task> _copies = new();
    private readonly CancellationTokenSource _stop = new();

    /// <param name="http">The request.</param>
    /// <param name="call">Its caller and route.</param>
    /// <param name="store">Checks that the blob is wanted, stores it, and gives the answer.</param>
    /// <param name="describePending">
    /// The answer, with 202, while the copy goes on. Without one the caller is told to repeat the upload.
    /// </param>
    public async Task HandleAsync<T>(
        HttpContext http, Call call, Func<Stream, CancellationToken, Task<T>> store, Func<Task<T>>? describePending)
    {
        var key = new CopyKey(call.Caller, call.Job, call.Upload);
        using var body = new ArrivingBody(call.Content, call.Upload.Bytes);
        if (_copies.TryGetValue(key, out var earlier))
        {
            if (!await EndsInTimeAsync(earlier))
            {
                await AnswerPendingAsync(http, body, describePending);
                return;
            }

            // If the earlier copy has failed, this throws, so that the caller hears of it.
            await earlier;
        }

        using var turn = throttle.EnterUpload(call);
        if (call.Upload.Bytes <= TieredBlobStore.MaxSmallBytes)
        {
            await AnswerAsync(http, body, await store(body, call.Aborted));
            return;
        }

        using var cancellation = CancellationTokenSource.CreateLinkedTokenSource(_stop.Token);
        using var onAbort = call.Aborted.Register(() =>
        {
            if (!body.Arrived.IsCompleted)
            {
                cancellation.Cancel();
            }
        });
        var copy = store(body, cancellation.Token);
        await Task.WhenAny(copy, body.Arrived);
        await AnswerAndFinishCopyAsync(http, key, body, copy, describePending);
    }

    /// <summary>Ends the copies that are still running.</summary>
    public void Dispose() => _stop.Cancel();

    /// <summary>
    /// A caller sends the whole body even after an early success, and takes a connection that is closed on it for a
    /// failure.
    /// </summary>
    private static async Task AnswerAsync<T>(HttpContext http, ArrivingBody body, T answer)
    {
        if (!body.Arrived.IsCompleted)
        {
            await body.CopyToAsync(Stream.Null, http.RequestAborted);
        }

        await JsonResponse.WriteAsync(http, answer);
    }

    private static async Task AnswerPendingAsync<T>(HttpContext http, ArrivingBody body, Func<Task<T>>? describePending)
    {
        // The request that owns the copy keeps its connection busy until the copy ends.
        http.Response.Headers.Connection = "close";
        if (describePending is null)
        {
            http.Response.StatusCode = StatusCodes.Status503ServiceUnavailable;
            http.Response.Headers.RetryAfter = "1";
            await JsonResponse.WriteAsync(http, StillCopying);
        }
        else
        {
            var pending = await describePending();
            http.Response.StatusCode = StatusCodes.Status202Accepted;
            await AnswerAsync(http, body, pending);
        }

        await http.Response.CompleteAsync();
    }

    /// <summary>
    /// The request lasts as long as its copy, so the limits on uploads count the copy, and a broker that is stopping
    /// waits for it.
    /// </summary>
    private async Task AnswerAndFinishCopyAsync<T>(
        HttpContext http, CopyKey key, ArrivingBody body, Task<T> copy, Func<Task<T>>? describePending)
    {
        _copies.TryAdd(key, copy);
        try
        {
            if (await EndsInTimeAsync(copy))
            {
                await AnswerAsync(http, body, await copy);
                return;
            }

            await AnswerPendingAsync(http, body, describePending);
        }
        finally
        {
            await ((Task)copy).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            _copies.TryRemove(new KeyValuePair<CopyKey, Task>(key, copy));
        }

        // A failure that comes after the answer still belongs in the log.
        await copy;
    }

    private async Task<bool> EndsInTimeAsync(Task copy)
    {
        await copy.WaitAsync(limits.CopyWait, clock).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return copy.IsCompleted;
    }

    private sealed record CopyKey(Address Caller, JobId Job, BlobRef Blob);
}
