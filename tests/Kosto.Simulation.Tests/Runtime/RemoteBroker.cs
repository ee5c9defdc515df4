using Kosto.Attestation.Receipts;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;

namespace Kosto.Simulation.Tests.Runtime;

/// <summary>A broker or a direct node, as one process reaches it over the simulated network.</summary>
internal sealed class RemoteBroker(World world, Life life, Actor server) : IClientApi, INodeApi
{
    private readonly Address _caller = life.Actor.Address;

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => AsClient("info", "", (desk, _) => desk.GetInfoAsync(default));

    public Task<Reply> SyncChannelAsync(ChannelId channel, ChannelSync sync, CancellationToken cancellation) =>
        AsClient("sync", sync, (desk, sent) => desk.SyncChannelAsync(channel, sent, default));

    public Task<SignedState> ReleaseChannelAsync(ChannelId channel, CancellationToken cancellation) =>
        AsClient("release", channel, (desk, sent) => desk.ReleaseChannelAsync(sent, default));

    public Task<JobView> SubmitAsync(JobId job, Submission submission, CancellationToken cancellation) =>
        AsClient("submit", submission, (desk, sent) => desk.SubmitAsync(job, sent, default));

    public Task<JobView> UploadAsync(JobId job, BlobRef blob, Stream content, CancellationToken cancellation) =>
        AsClient("upload", content.ReadAll(), (desk, sent) => desk.UploadAsync(job, blob, new MemoryStream(sent), default));

    /// <summary>A long poll waits on the simulator's clock, since the broker's own wait would wake on the thread pool.</summary>
    public async Task<JobView> GetJobAsync(JobId job, long after, CancellationToken cancellation)
    {
        if (after >= 0)
        {
            await world.Clock.DelayAsync(1, cancellation);
        }

        return await AsClient("get job", job, (desk, sent) => desk.GetJobAsync(sent, -1, default));
    }

    public Task<JobView> GetOutcomeAsync(JobId job, long after, CancellationToken cancellation) => GetJobAsync(job, after, cancellation);

    public Task<JobView> ReplaceKeysAsync(JobId job, ResealedKeys keys, CancellationToken cancellation) =>
        AsClient("replace keys", keys, (desk, sent) => desk.ReplaceKeysAsync(job, sent, default));

    public async Task<Stream> DownloadResultAsync(JobId job, int attempt, CancellationToken cancellation) =>
        new MemoryStream((await AsClient("download result", job, async (desk, sent) => new ResultBytes((await desk.DownloadResultAsync(sent, attempt, default)).ReadAll()))).Bytes);

    public Task<JobView> CollectAsync(JobId job, int attempt, DeliveryPromise delivery, CancellationToken cancellation) =>
        AsClient("collect", delivery, (desk, sent) => desk.CollectAsync(job, attempt, sent, default));

    public Task<JobView> RejectAsync(JobId job, int attempt, CancellationToken cancellation) =>
        AsClient("reject", job, (desk, sent) => desk.RejectAsync(sent, attempt, default));

    public Task<JobView> CancelAsync(JobId job, CancellationToken cancellation) => AsClient("cancel", job, (desk, sent) => desk.CancelAsync(sent, default));

    public Task RegisterAsync(Registration registration, CancellationToken cancellation) =>
        AsNode("register", registration, (desk, sent) => Done(desk.RegisterAsync(sent, default)));

    public Task<Orders> SyncAsync(NodeSync sync, CancellationToken cancellation) => AsNode("sync", sync, (desk, sent) => desk.SyncAsync(sent, default));

    public Task WaitForOrdersAsync(long after, CancellationToken cancellation) => world.Clock.DelayAsync(1, cancellation);

    public async Task<Stream> DownloadAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        new MemoryStream(await AsNode("download", job, async (desk, sent) => (await desk.DownloadAsync(sent, blob, default)).ReadAll()));

    public Task UploadResultAsync(JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation) =>
        AsNode("upload result", content.ReadAll(), (desk, sent) => Done(desk.UploadResultAsync(job, attempt, blob, new MemoryStream(sent), default)));

    public async Task<Stream> DownloadBlobAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        new MemoryStream(await AsClient("download blob", job, async (desk, sent) => (await desk.DownloadBlobAsync(sent, blob, default)).ReadAll()));

    public Task OfferCheckpointAsync(JobId job, int attempt, SignedManifest manifest, CancellationToken cancellation) =>
        AsNode("offer checkpoint", manifest, (desk, sent) => Done(desk.OfferCheckpointAsync(job, attempt, sent, default)));

    public Task<CheckpointStored> UploadCheckpointAsync(JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation) =>
        AsNode("upload checkpoint", content.ReadAll(), (desk, sent) => desk.UploadCheckpointAsync(job, attempt, blob, new MemoryStream(sent), default));

    public async Task<Stream> DownloadCheckpointAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        new MemoryStream(await AsNode("download checkpoint", job, async (desk, sent) => (await desk.DownloadCheckpointAsync(sent, blob, default)).ReadAll()));

    private static async Task<string> Done(Task call)
    {
        await call;
        return "";
    }

    private Task<TAnswer> AsClient<TRequest, TAnswer>(string name, TRequest request, Func<IClientApi, TRequest, Task<TAnswer>> serve) =>
        world.Network.CallAsync(life, server, name, request, sent => serve(server.ForClient(_caller), sent));

    private Task<TAnswer> AsNode<TRequest, TAnswer>(string name, TRequest request, Func<INodeApi, TRequest, Task<TAnswer>> serve) =>
        world.Network.CallAsync(life, server, name, request, sent => serve(server.ForNode(_caller), sent));
}

/// <summary>A result's ciphertext on its way to the client.</summary>
internal sealed record ResultBytes(byte[] Bytes);
