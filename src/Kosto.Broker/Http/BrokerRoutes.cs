using Kosto.Attestation.Receipts;
using Kosto.Broker.Http.OpenApi;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Kosto.Broker.Http;

/// <summary>The broker's routes under <c>/v1</c>. Each authenticates its caller, and calls a handler.</summary>
internal sealed class BrokerRoutes(
    BrokerService broker,
    Authenticator authenticator,
    UploadHandler uploads,
    BodyReader bodies,
    IEndpointRouteBuilder routes)
{
    private readonly List<RouteFacts> _mapped = [];

    public void Map()
    {
        const string InfoSummary = "The broker's terms, attestation managers and offers.";
        Route(
            new RouteFacts("GET", "/v1/info", InfoSummary, typeof(MarketInfo)) { Signed = false },
            async http => await JsonResponse.WriteAsync(http, await broker.GetInfoAsync(http.RequestAborted)));
        MapClientRoutes();
        if (!broker.Options.Direct)
        {
            MapNodeRoutes();
        }

        var document = new Lazy<string>(() => OpenApiDocument.Describe(_mapped));
        routes.MapGet("/v1/openapi.json", http =>
        {
            http.Response.ContentType = RouteFacts.Json;
            return http.Response.WriteAsync(document.Value, http.RequestAborted);
        });
    }

    private static async Task<Done> AsDone(Task task)
    {
        await task;
        return new Done();
    }

    private void MapClientRoutes()
    {
        Map<ChannelSync, Reply>("POST", "/v1/channels/{channel}/sync",
            "Hand over a promise and read the broker's side of the channel.",
            (call, body) => Client(call).SyncChannelAsync(call.Channel, body, call.Aborted));
        Map("POST", "/v1/channels/{channel}/release", "Ask for agreement to close the channel.",
            call => Client(call).ReleaseChannelAsync(call.Channel, call.Aborted));
        Map<Submission, JobView>("PUT", "/v1/jobs/{job}", "Submit a job with its work locks.",
            (call, body) => Client(call).SubmitAsync(call.Job, body, call.Aborted));
        MapUpload("/v1/jobs/{job}/blobs/{blob}", "Upload a job's encrypted program or input.",
            (call, content, cancellation) => Client(call).UploadAsync(call.Job, call.Upload, content, cancellation),
            call => Client(call).GetJobAsync(call.Job, -1, call.Aborted));
        MapLongPoll("/v1/jobs/{job}", "Read a job. With ?after=VERSION, wait up to 10 s for a later version.",
            call => Client(call).GetJobAsync(call.Job, call.After, call.Aborted));
        MapLongPoll("/v1/jobs/{job}/outcome",
            "Read a job once it has a result, has ended or needs its keys, "
                + "in a version later than ?after=VERSION, or else in 10 s.",
            call => Client(call).GetOutcomeAsync(call.Job, call.After, call.Aborted));
        Map<ResealedKeys, JobView>("PUT", "/v1/jobs/{job}/keys", "Replace a waiting job's lost keys, or give it up.",
            (call, body) => Client(call).ReplaceKeysAsync(call.Job, body, call.Aborted));
        MapDownload("/v1/jobs/{job}/attempts/{attempt}/result", "Download an encrypted result.",
            call => Client(call).DownloadResultAsync(call.Job, call.Attempt, call.Aborted));
        MapDownload("/v1/jobs/{job}/blobs/{blob}", "Download what is needed to continue a job that stopped early.",
            call => Client(call).DownloadBlobAsync(call.Job, call.Blob, call.Aborted));
        Map<DeliveryPromise, JobView>("POST", "/v1/jobs/{job}/attempts/{attempt}/collect", "Lock the delivery share.",
            (call, body) => Client(call).CollectAsync(call.Job, call.Attempt, body, call.Aborted));
        Map("POST", "/v1/jobs/{job}/attempts/{attempt}/reject", "Turn down a result that was changed.",
            call => Client(call).RejectAsync(call.Job, call.Attempt, call.Aborted));
        Map("POST", "/v1/jobs/{job}/cancel", "Stop a job. Finished steps are still paid for.",
            call => Client(call).CancelAsync(call.Job, call.Aborted));
    }

    private void MapNodeRoutes()
    {
        Map<Registration, Done>("PUT", "/v1/node", "Register the caller's offer and key handler.",
            (call, body) => AsDone(Node(call).RegisterAsync(body, call.Aborted)));
        Map<NodeSync, Orders>("POST", "/v1/node/sync", "Report attempts and channels, and receive orders.",
            (call, body) => Node(call).SyncAsync(body, call.Aborted), HttpLimits.NodeSyncBytes);
        MapLongPoll("/v1/node/wait", "With ?after=VERSION, wait up to 10 s for new orders.",
            call => AsDone(Node(call).WaitForOrdersAsync(call.After, call.Aborted)));
        MapDownload("/v1/node/jobs/{job}/blobs/{blob}", "Download an assigned job's encrypted program or input.",
            call => Node(call).DownloadAsync(call.Job, call.Blob, call.Aborted));
        MapUpload("/v1/node/jobs/{job}/attempts/{attempt}/results/{blob}", "Upload an encrypted result.",
            (call, content, cancellation) =>
                AsDone(Node(call).UploadResultAsync(call.Job, call.Attempt, call.Upload, content, cancellation)));
        Map<SignedManifest, Done>("POST", "/v1/node/jobs/{job}/attempts/{attempt}/checkpoints",
            "Announce a checkpoint that follows the job's latest.",
            (call, body) => AsDone(Node(call).OfferCheckpointAsync(call.Job, call.Attempt, body, call.Aborted)));
        MapUpload("/v1/node/jobs/{job}/attempts/{attempt}/checkpoints/{blob}",
            "Upload the announced checkpoint, and receive the broker's signature for it.",
            (call, content, cancellation) =>
                Node(call).UploadCheckpointAsync(call.Job, call.Attempt, call.Upload, content, cancellation));
        MapDownload("/v1/node/jobs/{job}/checkpoints/{blob}", "Download a blob of the checkpoint to start from.",
            call => Node(call).DownloadCheckpointAsync(call.Job, call.Blob, call.Aborted));
    }

    private IClientApi Client(Call call) => broker.ForClient(call.Caller);

    private INodeApi Node(Call call) => broker.ForNode(call.Caller);

    private void Route(RouteFacts facts, RequestDelegate handle)
    {
        _mapped.Add(facts);
        routes.MapMethods(facts.Pattern, [facts.Method], handle);
    }

    private void Map<TResult>(string method, string pattern, string summary, Func<Call, Task<TResult>> handle) =>
        Route(new RouteFacts(method, pattern, summary, typeof(TResult)), http => AnswerAsync(http, handle));

    /// <summary>A route that takes <c>?after=VERSION</c>, and waits for a later version.</summary>
    private void MapLongPoll<TResult>(string pattern, string summary, Func<Call, Task<TResult>> handle)
    {
        var facts = new RouteFacts("GET", pattern, summary, typeof(TResult)) { Query = [Call.AfterParameter] };
        Route(facts, http => AnswerAsync(http, handle));
    }

    private void Map<TBody, TResult>(
        string method,
        string pattern,
        string summary,
        Func<Call, TBody, Task<TResult>> handle,
        int maxBytes = HttpLimits.MessageBytes)
    {
        var facts = new RouteFacts(method, pattern, summary, typeof(TResult))
        {
            Body = typeof(TBody),
            MaxBytes = maxBytes,
        };
        Route(facts, http => AnswerAsync(http, async call =>
        {
            var body = await bodies.ReadAsync<TBody>(http, call.Body, maxBytes);
            return await handle(call, body);
        }));
    }

    private void MapUpload<TResult>(
        string pattern,
        string summary,
        Func<Call, Stream, CancellationToken, Task<TResult>> store,
        Func<Call, Task<TResult>>? describePending = null)
    {
        var facts = new RouteFacts("PUT", pattern, summary, typeof(TResult))
        {
            Body = typeof(Stream),
            MayBePending = describePending is not null,
        };
        Route(facts, http => UploadAsync(http, store, describePending));
    }

    private void MapDownload(string pattern, string summary, Func<Call, Task<Stream>> open) =>
        Route(new RouteFacts("GET", pattern, summary, typeof(Stream)), http => DownloadAsync(http, open));

    private async Task AnswerAsync<TResult>(HttpContext http, Func<Call, Task<TResult>> handle)
    {
        var call = await authenticator.AuthenticateAsync(http);
        var answer = await handle(call);
        await JsonResponse.WriteAsync(http, answer);
    }

    private async Task UploadAsync<TResult>(
        HttpContext http,
        Func<Call, Stream, CancellationToken, Task<TResult>> store,
        Func<Call, Task<TResult>>? describePending)
    {
        var call = await authenticator.AuthenticateUploadAsync(http);
        async Task<TResult> StoreAsync(Stream content, CancellationToken cancellation)
        {
            var answer = await store(call, content, cancellation);
            await authenticator.NoteStoredAsync(call, cancellation);
            return answer;
        }

        await uploads.HandleAsync(http, call, StoreAsync, describePending is null ? null : () => describePending(call));
    }

    private async Task DownloadAsync(HttpContext http, Func<Call, Task<Stream>> open)
    {
        var call = await authenticator.AuthenticateAsync(http);
        await using var content = await open(call);
        http.Response.ContentType = RouteFacts.Bytes;

        // By default nginx speaks HTTP/1.0 to a broker. There only a stated length shows that a body has broken off.
        var hasLength = content.CanSeek || content is SizedStream;
        http.Response.ContentLength = hasLength ? content.Length : null;
        await content.CopyToAsync(http.Response.Body, 1 << 16, http.RequestAborted);
    }
}
