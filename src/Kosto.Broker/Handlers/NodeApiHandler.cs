using Kosto.Attestation.Receipts;
using Kosto.Broker.Checkpoints;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>Answers one authenticated node, which reaches only the attempts that it was given.</summary>
internal sealed class NodeApiHandler(BrokerService broker, Address address) : INodeApi
{
    private readonly Party _party = broker.Party;
    private readonly IStore _store = broker.Party.Store;

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => broker.GetInfoAsync(cancellation);

    public async Task RegisterAsync(Registration registration, CancellationToken cancellation)
    {
        registration.Offer.Validate();
        RequireSameMarket(registration);

        var known = await _store.ReadAsync(reader => reader.Find(NodeRecord.Table, address), cancellation);
        var machine = broker.Vetting.Check(address, registration, known);
        var enclave = EnclaveSummary.Of(registration.KeyHandler, broker.Options.NodePolicy, _party.Clock.GetUtcNow());
        await _store.WriteAsync(
            writer => new NodeEnrolment(writer, broker, address).Enrol(registration, machine, enclave), cancellation);
    }

    public async Task<Orders> SyncAsync(NodeSync sync, CancellationToken cancellation)
    {
        var isWithinLimits = sync.Channels.Count <= NodeSync.MaxChannels
            && sync.Attempts.Count <= NodeSync.MaxAttempts
            && sync.Channels.All(reply => reply.Resolutions.Count <= ChannelState.MaxLocks);
        if (!isWithinLimits)
        {
            throw new KostoException(
                KostoError.LimitExceeded,
                $"A node reports at most {NodeSync.MaxChannels} channels and {NodeSync.MaxAttempts} attempts.");
        }

        var outcome = await _store.WriteAsync(
            writer => new NodeReportHandler(writer, _party, broker.RunnerProofs, address).Handle(sync), cancellation);

        // This waits for the commit, which has marked the channel as stale if the report showed that it is.
        if (outcome.ReportedChannel is { } channel)
        {
            var isNewlyUsable = broker.NodeRegistry.NoteChannelReported(address, channel);
            if (isNewlyUsable)
            {
                broker.Topics.Raise(Topics.Market);
            }
        }

        return outcome.Orders;
    }

    public Task WaitForOrdersAsync(long after, CancellationToken cancellation)
    {
        NodeRecord? NodeIfNews(IReader reader)
        {
            var node = NodeRecord.Require(reader, address);
            return node.Version != after ? node : null;
        }

        return broker.Topics.WaitAsync(Topics.Of(address), NodeIfNews, cancellation);
    }

    public async Task<Stream> DownloadAsync(JobId job, Hash blob, CancellationToken cancellation)
    {
        var record = await _store.ReadAsync(reader => RequireRunning(reader, job), cancellation);
        if (record.Terms.Uploads().All(upload => upload.Hash != blob))
        {
            throw NotRunning(job);
        }

        return await broker.Blobs.OpenAsync(blob, cancellation);
    }

    public async Task UploadResultAsync(
        JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation)
    {
        await _store.WriteAsync(writer => ExpectResult(writer, job, attempt, blob), cancellation);
        await BlobRefCounts.UploadAsync(_store, broker.Blobs, blob, address, content, then: _ => { }, cancellation);
    }

    public Task OfferCheckpointAsync(JobId job, int attempt, SignedManifest manifest, CancellationToken cancellation) =>
        CheckpointsOf(job, attempt).OfferAsync(manifest, cancellation);

    public Task<CheckpointStored> UploadCheckpointAsync(
        JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation) =>
        CheckpointsOf(job, attempt).UploadAsync(blob, content, cancellation);

    public async Task<Stream> DownloadCheckpointAsync(JobId job, Hash blob, CancellationToken cancellation)
    {
        var row =
            await _store.ReadAsync(reader => JobCheckpoints.Of(reader, RequireRunning(reader, job).Id), cancellation);
        return row.Latest?.Manifest.Chain.Any(each => each.Hash == blob) == true
            ? await broker.Blobs.OpenAsync(blob, cancellation)
            : throw NotRunning(job);
    }

    private static KostoException NotRunning(JobId job) =>
        new(KostoError.NotFound, $"This node is not running job {job.Short}.");

    /// <summary>
    /// Refuses a node that would refuse the broker's channel or orders, before any gas is spent on it.
    /// </summary>
    private void RequireSameMarket(Registration registration)
    {
        var options = broker.Options;
        if (registration.Offer.Token != options.Token || address == _party.Address)
        {
            throw new KostoException(
                KostoError.Conflict, $"The broker pays other accounts than its own, in the currency {options.Token}.");
        }

        if (registration.MinWindowSeconds > options.NodeWindowSeconds)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The broker's channels have a window of {options.NodeWindowSeconds} s, "
                    + $"and the node asks for {registration.MinWindowSeconds} s.",
                "Lower the node's --min-window, or raise the broker's --node-window.");
        }

        var marginSeconds = options.Watch.Margin.Seconds;
        if (registration.MinMarginSeconds > marginSeconds)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The broker's margin is {marginSeconds} s, and the node asks for {registration.MinMarginSeconds} s.",
                "Lower the node's --margin, or raise the broker's.");
        }
    }

    private void ExpectResult(IWriter writer, JobId id, int attempt, BlobRef result)
    {
        var job = RequireRunning(writer, id, attempt);

        // Without these two limits a node could use one job as free storage.
        var expected = job.Current().Result;
        var isSecondResult = expected is not null && expected != result;
        if (isSecondResult || result.Bytes > job.Terms.MaxResultBytes())
        {
            throw new KostoException(
                KostoError.LimitExceeded, "An attempt has one result, no larger than the job's storage.");
        }

        if (expected is null)
        {
            new JobStateMachine(writer, _party).ExpectResult(job, result);
        }
    }

    private CheckpointUploads CheckpointsOf(JobId job, int attempt) =>
        new(broker, address, reader => RequireRunning(reader, job, attempt));

    private Job RequireRunning(IReader reader, JobId id, int attempt)
    {
        var job = RequireRunning(reader, id);
        return attempt == job.CurrentId().Number ? job : throw NotRunning(id);
    }

    private Job RequireRunning(IReader reader, JobId id) =>
        reader.Find(Job.Table, id) is { } job && job.IsRunningOn(address) ? job : throw NotRunning(id);
}
