using System.Text.Json;
using Kosto.Api;
using Kosto.Protocol;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Kosto.Broker;

/// <summary>The broker's routes under <c>/v1</c>. Each authenticates its caller and hands the call to that caller's desk.</summary>
internal sealed class BrokerRoutes(BrokerService broker, Authenticator authenticator, Throttle throttle, BodyReader bodies, IEndpointRouteBuilder routes)
{
    private readonly List<RouteFacts> _mapped = [];

    public void Map()
    {
        Route(new("GET", "/v1/info", "The broker's terms, attestation managers and offers.", typeof(MarketInfo)) { Signed = false },
            async http => await Json(http, await broker.GetInfoAsync(http.RequestAborted)));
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

    /// <summary>With its length stated, an answer leaves in one write, where a chunked one takes a second to end it.</summary>
    private static async Task Json<T>(HttpContext http, T value)
    {
        var body = JsonSerializer.SerializeToUtf8Bytes(value, KostoJson.Options);
        (http.Response.ContentType, http.Response.ContentLength) = (RouteFacts.Json, body.Length);
        await http.Response.Body.WriteAsync(body, http.RequestAborted);
    }

    private static async Task<Done> AsDone(Task task)
    {
        await task;
        return new Done();
    }

    private void MapClientRoutes()
    {
        Map<ChannelSync, Reply>("POST", "/v1/channels/{channel}/sync", "Hand over a promise and read the broker's side of the channel.",
            (call, body) => Client(call).SyncChannelAsync(call.Channel, body, call.Aborted));
        Map("POST", "/v1/channels/{channel}/release", "Ask for agreement to close the channel.",
            call => Client(call).ReleaseChannelAsync(call.Channel, call.Aborted));
        Map<Submission, JobView>("PUT", "/v1/jobs/{job}", "Submit a job with its work locks.",
            (call, body) => Client(call).SubmitAsync(call.Job, body, call.Aborted));
        MapUpload("/v1/jobs/{job}/blobs/{blob}", "Upload a job's encrypted program or input.",
            call => Client(call).UploadAsync(call.Job, call.Upload, call.Content, call.Aborted));
        Map("GET", "/v1/jobs/{job}", "Read a job. With ?after=VERSION, wait up to 10 s for a later version.",
            call => Client(call).GetJobAsync(call.Job, call.After, call.Aborted));
        Map("GET", "/v1/jobs/{job}/outcome", "Read a job once it has a result or has ended, in a version later than ?after=VERSION, or else in 10 s.",
            call => Client(call).GetOutcomeAsync(call.Job, call.After, call.Aborted));
        MapDownload("/v1/jobs/{job}/attempts/{attempt}/result", "Download an encrypted result.",
            call => Client(call).DownloadResultAsync(call.Job, call.Attempt, call.Aborted));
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
        Map("GET", "/v1/node/wait", "With ?after=VERSION, wait up to 10 s for new orders.",
            call => AsDone(Node(call).WaitForOrdersAsync(call.After, call.Aborted)));
        MapDownload("/v1/node/jobs/{job}/blobs/{blob}", "Download an assigned job's encrypted program or input.",
            call => Node(call).DownloadAsync(call.Job, call.Blob, call.Aborted));
        MapUpload("/v1/node/jobs/{job}/attempts/{attempt}/results/{blob}", "Upload an encrypted result.",
            call => AsDone(Node(call).UploadResultAsync(call.Job, call.Attempt, call.Upload, call.Content, call.Aborted)));
    }

    private IClientApi Client(Call call) => broker.ForClient(call.Caller);

    private INodeApi Node(Call call) => broker.ForNode(call.Caller);

    private void Route(RouteFacts facts, RequestDelegate handle)
    {
        _mapped.Add(facts);
        routes.MapMethods(facts.Pattern, [facts.Method], handle);
    }

    private void Map<TResult>(string method, string pattern, string summary, Func<Call, Task<TResult>> handle, Type? body = null) =>
        Route(new(method, pattern, summary, typeof(TResult)) { Body = body }, async http => await Json(http, await handle(await authenticator.AuthenticateAsync(http))));

    private void Map<TBody, TResult>(string method, string pattern, string summary, Func<Call, TBody, Task<TResult>> handle, int maxBytes = HttpLimits.MessageBytes) =>
        Route(new(method, pattern, summary, typeof(TResult)) { Body = typeof(TBody), MaxBytes = maxBytes }, async http =>
        {
            var call = await authenticator.AuthenticateAsync(http);
            await Json(http, await handle(call, await bodies.ReadAsync<TBody>(http, call.Body, maxBytes)));
        });

    private void MapUpload<TResult>(string pattern, string summary, Func<Call, Task<TResult>> handle) => Map(
        "PUT",
        pattern,
        summary,
        async call =>
        {
            using var turn = throttle.EnterUpload(call);
            return await handle(call);
        },
        typeof(Stream));

    private void MapDownload(string pattern, string summary, Func<Call, Task<Stream>> open) =>
        Route(new("GET", pattern, summary, typeof(Stream)), async http =>
        {
            await using var content = await open(await authenticator.AuthenticateAsync(http));
            (http.Response.ContentType, http.Response.ContentLength) = (RouteFacts.Bytes, content.CanSeek ? content.Length : null);
            await content.CopyToAsync(http.Response.Body, 1 << 16, http.RequestAborted);
        });
}
