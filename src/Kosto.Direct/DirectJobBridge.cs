using Kosto.Attestation.Certificates;
using Kosto.Broker;
using Kosto.Broker.Checkpoints;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Handlers;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Node;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Direct;

/// <summary>One exchange between a node and the broker that is embedded in it.</summary>
/// <param name="Report">What the node said of its direct attempts.</param>
/// <param name="Orders">The answer, of which only the stops are left to obey.</param>
/// <param name="Admitted">The attempts to start once the transaction has committed.</param>
/// <param name="IsBusy">Some direct job is waiting or under way.</param>
internal sealed record DirectExchange(NodeSync Report, Orders Orders, IReadOnlyList<NodeAttempt> Admitted, bool IsBusy);

/// <summary>
/// Takes the place of the channel from broker to node when they are one party. They share a transaction, so no promise
/// or acknowledgement passes between them. The node holds the client's own locks, and the embedded broker hears of each
/// one that the node is done with as it would of a mirror that is Dead.
/// </summary>
internal sealed class DirectJobBridge(IWriter writer, NodeService node, StrangerCredit credit, RunnerProofs proofs)
{
    public static readonly Problem SentByBroker = new(KostoError.Conflict, "A broker has sent the node the same job.");

    private readonly Party _party = node.Party;
    private readonly JobStateMachine _jobs = new(writer, node.Party);

    public static Problem OfferChanged(string objection) =>
        new(KostoError.NoOffer, $"The node now {objection}.", "Submit the job again.");

    public DirectExchange Exchange(EnclaveCertificate keyHandler)
    {
        var attempts = NodeAttempt.ActiveFor(writer, _party.Address);
        var busySlots = node.Scheduler.Slots.TakenByOthersThan(_party.Address);
        var report = new NodeSync(Channels: [], [.. attempts.Select(attempt => attempt.Report())], busySlots);
        var orders = new NodeReportHandler(writer, _party, proofs, _party.Address).Handle(report).Orders;
        NodeAttempt.MarkReported(writer, report);
        foreach (var attempt in attempts.Where(attempt => attempt.Phase == AttemptPhase.Reporting))
        {
            EndLock(attempt.Id.Job, attempt.Locks().ClientWork(attempt.Id.Number), attempt.Step);
        }

        foreach (var order in orders.Deliveries)
        {
            Deliver(order.Attempt);
        }

        var admitted = FillSlots(keyHandler);
        var isBusy = attempts.Count > 0 || admitted.Count > 0 || JobQueueTable.Count(writer) > 0;
        return new DirectExchange(report, orders, admitted, isBusy);
    }

    /// <summary>Gives up a delivery secret only against a lock that the node could claim without the client.</summary>
    private void Deliver(AttemptId id)
    {
        // The order need not be for the last attempt, since a job can return to an earlier result.
        var job = writer.Find(Job.Table, id.Job);
        if (job?.Attempts[id.Number].Delivery is not { } delivery)
        {
            return;
        }

        var attempt = writer.Find(NodeAttempt.Table, id);
        if (attempt is null || !OrderValidator.CanDefend(writer, _party, job.Terms.Channel, delivery, job.Margin()))
        {
            EndLock(job.Id, delivery, opening: null);
            return;
        }

        // A node that is short of gas, or cut off from the chain, waits unless losing the lock is within the credit.
        var ledger = Ledgers.Payee(writer, job.Terms.Channel);
        if (node.Watcher.CanDefend || credit.NeedsNoChain(ledger, node.Options.Offer.Token))
        {
            EndLock(job.Id, delivery, Opening.OfDelivery(attempt.DeliverySecret));
        }
    }

    /// <summary>Fills the free slots from the front of the queue. With one node there is nothing to match.</summary>
    private List<NodeAttempt> FillSlots(EnclaveCertificate keyHandler)
    {
        var takesWork = node.Registration().Offer.Slots > 0;
        if (!takesWork || writer.Find(NodeRecord.Table, _party.Address) is not { } self)
        {
            return [];
        }

        List<NodeAttempt> admitted = [];
        foreach (var queued in ReadOpenable(keyHandler, self.FreeSlots()))
        {
            if (Admit(queued.Job, queued.Needs, self) is { } attempt)
            {
                admitted.Add(attempt);
            }
            else
            {
                // The slot is still free, so another exchange is called for.
                writer.Notify(Topics.Market);
            }
        }

        return admitted;
    }

    /// <summary>
    /// The first jobs in the queue whose keys are not lost. The others wait for their clients and hold up nobody.
    /// </summary>
    private List<QueuedJob> ReadOpenable(EnclaveCertificate keyHandler, int count)
    {
        var key = AttestationManagerRegistry.KeyOf(keyHandler);
        List<QueuedJob> openable = [];
        var nextSerial = 0L;
        while (openable.Count < count)
        {
            var page = writer.Scan(JobQueueTable.Table, from: nextSerial, limit: count - openable.Count);
            if (page.Count == 0)
            {
                break;
            }

            nextSerial = page[^1].Serial + 1;
            foreach (var waiting in page.Where(entry => entry.Managers.Count == 0 || entry.Managers.Contains(key)))
            {
                if (writer.Find(Job.Table, waiting.Job) is { } job && job.KeyHolders().Contains(key))
                {
                    openable.Add(new QueuedJob(job, waiting.Needs));
                }
            }
        }

        return openable;
    }

    /// <returns>The attempt to start, or null if the job has failed or now waits for credit.</returns>
    private NodeAttempt? Admit(Job job, Needs needs, NodeRecord self)
    {
        var id = new AttemptId(job.Id, job.Attempts.Count);
        if (RefusalOf(id, needs, self) is { } refusal)
        {
            new JobRecovery(writer, _party).Fail(job, refusal);
            return null;
        }

        var creditQueue = new CreditQueue(writer, _party, credit);
        if (!creditQueue.Covers(job, self))
        {
            creditQueue.Hold(job, self);
            return null;
        }

        var grant = job.Grants[id.Number];
        var outcome = _jobs.Assign(job, self, grant);
        if (outcome != AssignOutcome.Assigned)
        {
            return null;
        }

        // The attempt is stored in the same transaction as the assignment. Only an attempt resolves a work lock, so an
        // assignment without one would leave the lock Open for good.
        var price = job.PriceOn(self);
        var order = new Assignment(job.Terms, id.Number, grant, price)
        {
            MarginSeconds = job.MarginSeconds,
            Start = JobCheckpoints.Of(writer, job.Id).Latest?.Manifest,
        };
        var secret = _party.Entropy.NewSecret();
        var attempt = new NodeAttempt(id, _party.Address, order, job.Terms.Channel, secret, AttemptPhase.Running);
        writer.Put(NodeAttempt.Table, attempt);
        return attempt;
    }

    private Problem? RefusalOf(AttemptId id, Needs needs, NodeRecord self)
    {
        // The node may have restarted with another offer since the job was admitted.
        if (self.Offer.Objection(needs) is { } objection)
        {
            return OfferChanged(objection);
        }

        // A second attempt under the same id would replace the delivery secret of the first.
        return writer.Contains(NodeAttempt.Table, id) ? SentByBroker : null;
    }

    private void EndLock(JobId job, PaymentLock clientLock, Opening? opening) =>
        _jobs.OnDead(new RemovedLock(clientLock, job, opening, clientLock.ValueOf(opening)));

    private sealed record QueuedJob(Job Job, Needs Needs);
}
