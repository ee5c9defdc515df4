using Kosto.Attestation.Receipts;
using Kosto.Broker.Checkpoints;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Crypto;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <param name="Orders">The answer to the node.</param>
/// <param name="ReportedChannel">The broker's present channel to the node, if the node reported on it.</param>
internal sealed record ReportOutcome(Orders Orders, ChannelId? ReportedChannel);

/// <summary>Takes a node's report on its attempts and channels, and makes its orders, within one transaction.</summary>
internal sealed class NodeReportHandler(IWriter writer, Party party, RunnerProofs proofs, Address address)
{
    /// <summary>How far two parties' estimates of the chain's time may differ.</summary>
    private const long ClockSkewSeconds = 15;

    private readonly JobStateMachine _jobs = new(writer, party);

    public ReportOutcome Handle(NodeSync sync)
    {
        NoteCall(sync.BusySlots);

        // Attempts come first. A mirror that became Dead without a step would otherwise end its attempt as declined,
        // and the node's own cause would be lost.
        foreach (var report in sync.Attempts)
        {
            TakeAttempt(report);
        }

        foreach (var reply in sync.Channels)
        {
            TakeChannel(reply);
        }

        var node = NodeRecord.Require(writer, address);
        var tasks = NodeTasks.Of(writer, address);
        var reportedChannel = sync.Channels.Any(reply => reply.Channel == node.Channel) ? node.Channel : null;
        NoteFetch(node, tasks, reportedChannel);
        return new ReportOutcome(OrdersFor(node, tasks, sync, reportedChannel), reportedChannel);
    }

    private void NoteCall(int claimedBusySlots)
    {
        var node = NodeRecord.Require(writer, address);
        var now = party.Clock.LocalNow();
        var busySlots = Math.Clamp(claimedBusySlots, 0, Offer.MaxSlots);

        // A busy node calls many times a second, and the time alone is not worth a write for each call.
        var isTimeOld = now - node.SeenAt >= Topics.LongPoll.TotalSeconds / 2;
        if (isTimeOld || busySlots != node.BusySlots)
        {
            writer.Put(NodeRecord.Table, node with { SeenAt = now, BusySlots = busySlots });
        }

        if (busySlots < node.BusySlots)
        {
            writer.Notify(Topics.Market);
        }
    }

    private void TakeAttempt(AttemptReport report)
    {
        var job = writer.Find(Job.Table, report.Job);
        if (job is null || !job.IsRunningOn(address) || report.Attempt != job.CurrentId().Number)
        {
            return;
        }

        if (report.Step is { } step)
        {
            job = _jobs.RecordStep(job, report.Attempt, step);
        }

        if (report.IsCompiling)
        {
            job = _jobs.RecordCompiling(job);
        }

        // The node may see the deadline a moment before the broker does.
        if (report.Receipt?.Receipt.Outcome == Outcome.Stopped && IsAtDeadline(job))
        {
            job = job with { StoppedFor = job.StoppedFor ?? Failures.Deadline(job.Status) };
        }

        if (report.Receipt is { } receipt && IsPlausible(job, receipt))
        {
            _jobs.RecordReceipt(job, receipt);
        }
        else if (report.Failure is { } failure)
        {
            new JobRecovery(writer, party).FailAttempt(job, failure.Cleaned(), Blame.NodeOrClient);
        }
        else if (report.Receipt is not null)
        {
            new JobRecovery(writer, party).FailAttempt(job, Failures.BadReceipt, Blame.Node);
        }
    }

    /// <summary>
    /// The client's check is the one that counts. This one spares it a download that could only fail.
    /// </summary>
    private bool IsPlausible(Job job, SignedReceipt signed)
    {
        var receipt = signed.Receipt;
        return new AttemptId(receipt.Job, receipt.Attempt) == job.CurrentId()
            && receipt.Result == job.Current().Result
            && receipt.Units <= job.Terms.Budget
            && (receipt.Outcome != Outcome.Stopped || job.StoppedFor is not null)
            && BlobRefCounts.IsStoredFor(writer, receipt.Result, address)
            && P256.Verifies(signed.Runner.SigningKey, receipt.Encode().ToHash(), signed.Signature)
            && (job.Checkpoint is null || proofs.IsBeyondDoubt(job, signed));
    }

    /// <summary>Before then, a node that stops a job unasked has failed its attempt, and the job moves on.</summary>
    private bool IsAtDeadline(Job job) =>
        ChainView.Time(writer, party.Clock).Now + ClockSkewSeconds >= job.Terms.Deadline;

    private void TakeChannel(Reply reply)
    {
        var facts = ChainView.Facts(writer, reply.Channel);
        if (facts is null || facts.Payer != party.Address || facts.Payee != address)
        {
            return;
        }

        // An acknowledgement makes a lock Dead only if the broker could still show it on chain against an older state.
        // Once the channel is closing, or the broker's view of it is too old, locks become Dead by expiry alone.
        var time = ChainView.Time(writer, party.Clock);
        if (!time.Outlasts(facts, time.Now) || Ledgers.Payer(writer, facts.Id).Status != LedgerStatus.Active)
        {
            return;
        }

        // The node will accept no more promises, so the deposit is of no use in this channel.
        if (reply.Closing)
        {
            PayerDefence.Exit(writer, facts, party.Deployment);
            return;
        }

        var outcome = party.Payer.Receive(writer, facts, reply, time.Now);
        foreach (var mirror in outcome.Folded)
        {
            _jobs.OnFolded(mirror);
            writer.Notify(Topics.Market);
        }

        foreach (var mirror in outcome.Dead)
        {
            _jobs.OnDead(mirror);
        }
    }

    /// <summary>
    /// Notes that the node has been sent its orders. This commits before the answer leaves, so an order that is not
    /// noted has never been seen, and can be retracted.
    /// </summary>
    private void NoteFetch(NodeRecord node, IReadOnlyList<NodeTask> tasks, ChannelId? reportedChannel)
    {
        var fetched = node with { FetchedVersion = node.Version };
        var isStoredReportOld = reportedChannel != node.ReportedChannel || node.ReportedChannelAt < node.SeenAt;
        if (reportedChannel is not null && isStoredReportOld)
        {
            var now = party.Clock.LocalNow();
            writer.Put(NodeRecord.Table, fetched with { ReportedChannel = reportedChannel, ReportedChannelAt = now });
        }
        else if (tasks.Any(task => task.Version > node.FetchedVersion))
        {
            writer.Put(NodeRecord.Table, fetched);
        }
    }

    private Orders OrdersFor(NodeRecord node, IReadOnlyList<NodeTask> tasks, NodeSync sync, ChannelId? reportedChannel)
    {
        var reported = sync.Attempts.Select(report => new AttemptId(report.Job, report.Attempt)).ToHashSet();
        var wanted = tasks.Where(task => task.Run is not null).Select(task => task.Attempt);
        var unreported = tasks.Where(task => !reported.Contains(task.Attempt));
        var orders = new Orders(
            node.Version,
            Promise: null,
            Assignments: [.. unreported.Select(task => task.Run).OfType<Assignment>()],
            Deliveries: [.. tasks.Select(task => task.Deliver).OfType<DeliveryOrder>()],
            Stops: [.. reported.Except(wanted)])
        {
            Suspensions = [.. tasks.Where(task => task.IsStopping).Select(task => task.Attempt)],
        };

        // Nothing is signed in a channel until the node's report has shown that the broker's record of it is current.
        return reportedChannel is { } channel
            ? orders with { Promise = party.Payer.Promise(writer, channel) }
            : orders with { NewChannel = NodeChannel.FindActive(writer, node)?.Facts.Id };
    }
}
