using Kosto.Broker.Checkpoints;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>What a client is shown of its job and its channel.</summary>
internal sealed class ClientViews(BrokerService broker)
{
    public JobView Of(IReader reader, Job job)
    {
        // A client adds the least delivery time to the view's time, so a longer margin is passed on as a later time.
        var now = ChainView.Time(reader, broker.Party.Clock).Now;
        var extraDeliverySeconds = job.Margin().DeliveryLockSeconds - Timing.DeliveryLockSeconds;

        var newKeyHolders = broker.LostKeys.NewKeyHolders(reader, job);
        var awaitedBlobs = job.Status == JobStatus.Uploading ? job.Blobs : [];
        var hasResult = job.Status is JobStatus.Ready or JobStatus.Delivering or JobStatus.Delivered;
        return new JobView(
            job.Id,
            job.Version,
            Now: now + extraDeliverySeconds,
            job.Status,
            Reason: newKeyHolders.Count > 0 ? LostKeys.Reason : WhyWaiting(reader, job),
            job.Failure,
            Missing: [.. awaitedBlobs.Where(blob => !BlobRefCounts.IsStoredFor(reader, blob, job.Client))],
            Attempts: [.. job.Attempts.Select(ViewOf)],
            Receipt: hasResult ? job.Current().Receipt : null,
            job.Timeline,
            ChannelReply(reader, job.Terms.Channel))
        {
            MarginSeconds = job.MarginSeconds,
            NewKeyHolders = newKeyHolders,
            StoppedFor = job.StoppedFor,
            CheckpointUnits = job.Checkpoint?.JobUnits,
            Checkpoint = CheckpointToHandOver(reader, job),
            Origins = hasResult && job.Current().Start is not null ? JobCheckpoints.Of(reader, job.Id).Origins : [],
        };
    }

    /// <summary>What a client may download in order to continue a job that stopped early.</summary>
    public IReadOnlyList<BlobRef> BlobsToReturn(IReader reader, Job job)
    {
        if (CheckpointToHandOver(reader, job) is { } checkpoint)
        {
            return [.. job.Terms.Uploads(), .. checkpoint.Chain];
        }

        var hasLastCheckpoint = !job.HasEnded() && job.Attempts.Any(each => each.Receipt?.LastManifest() is not null);
        return hasLastCheckpoint ? [job.Terms.Program] : [];
    }

    /// <summary>The broker's side of the channel, with how far it trusts it.</summary>
    public Reply ChannelReply(IReader reader, ChannelId channel)
    {
        var reply = broker.Party.Payee.Reply(reader, channel);
        if (ChainView.Facts(reader, channel) is not { } facts)
        {
            return reply;
        }

        return reply with { Credit = broker.Credit.TermsOf(Ledgers.Payee(reader, channel), facts.Token) };
    }

    private static AttemptView ViewOf(Attempt attempt) =>
        new(attempt.Node, attempt.Units, attempt.Failure, attempt.Price) { ResumedAt = attempt.Start?.JobUnits };

    private CheckpointManifest? CheckpointToHandOver(IReader reader, Job job) =>
        job.Checkpoint is not null && job.MayHandOverCheckpoint(ChainView.Time(reader, broker.Party.Clock).Now)
            ? JobCheckpoints.Of(reader, job.Id).Latest?.Manifest
            : null;

    private string? WhyWaiting(IReader reader, Job job) => job.Status switch
    {
        JobStatus.Queued => WhyQueued(reader, job),
        JobStatus.Running when job.StoppedFor is not null => "the node is taking a last checkpoint",
        JobStatus.Running when job.Current().CompilingAt == job.Current().Units =>
            "the node is compiling the program, which can take minutes the first time",
        JobStatus.Ready or JobStatus.Delivering when !IsConnected(reader, job.Current().Node) =>
            "the node that holds the delivery secret is not connected",
        _ => null,
    };

    private string WhyQueued(IReader reader, Job job)
    {
        if (JobQueueTable.EntryOf(reader, job) is not { } waiting)
        {
            return CreditQueue.Reason;
        }

        if (broker.Watcher.Problem is { } problem)
        {
            return $"the broker is taking no new work: {problem}";
        }

        return broker.NodeRegistry.WhyWaiting(reader, waiting.Needs, waiting.Routing);
    }

    private bool IsConnected(IReader reader, Address address) =>
        reader.Find(NodeRecord.Table, address) is { } node && !broker.NodeRegistry.IsLost(node);
}
