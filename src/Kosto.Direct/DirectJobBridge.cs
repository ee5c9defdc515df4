using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Broker;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Handlers;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Node;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Direct;

/// <summary>
/// What stands in for the hop from broker to node when they are one party. Both share a transaction, so no promise or
/// acknowledgement passes between them: the node holds the client's own locks, and its final word on one ends it at once.
/// </summary>
internal sealed class DirectJobBridge(IWriter writer, NodeService node, NodeApiHandler desk, StrangerCredit credit)
{
    private readonly Party _party = node.Party;
    private readonly JobStateMachine _life = new(writer, node.Party);

    /// <summary>Tells the desk of each attempt's steps and end.</summary>
    public (NodeSync Sync, Orders Orders) Report()
    {
        var attempts = NodeAttempt.ActiveFor(writer, _party.Address);
        var sync = new NodeSync([], [.. attempts.Select(attempt => attempt.Report())], node.Scheduler.Slots.TakenByOthersThan(_party.Address));
        var orders = desk.Sync(writer, sync).Orders;
        NodeAttempt.MarkReported(writer, sync);
        foreach (var attempt in attempts.Where(attempt => attempt.Phase == AttemptPhase.Reporting))
        {
            End(attempt.Id.Job, attempt.Locks().ClientWork(attempt.Id.Number), attempt.Step);
        }

        return (sync, orders);
    }

    /// <summary>Gives up a delivery secret only against a lock that the node could claim alone, and otherwise gives back the lock.</summary>
    public void Deliver(IEnumerable<DeliveryOrder> orders)
    {
        foreach (var id in orders.Select(order => order.Attempt))
        {
            if (writer.Find(Job.Table, $"{id.Job}") is not { Attempts: [.., { Delivery: { } delivery }] } job)
            {
                continue;
            }

            if (writer.Find(NodeAttempt.Table, $"{id}") is not { } attempt || !OrderValidator.CanDefend(writer, _party, job.Terms.Channel, delivery, job.Margin()))
            {
                End(job.Id, delivery, null);
            }
            else if (node.Watcher.CanDefend || credit.NeedsNoChain(Ledgers.Payee(writer, job.Terms.Channel), node.Options.Offer.Token))
            {
                End(job.Id, delivery, Opening.OfDelivery(attempt.DeliverySecret));
            }
        }
    }

    /// <summary>Fills the free slots from the queue. With one node there is nothing to match.</summary>
    /// <returns>The attempts to start.</returns>
    public IReadOnlyList<NodeAttempt> Assign(EnclaveCertificate keyHandler)
    {
        if (node.Registration().Offer.Slots == 0 || writer.Node(_party.Address) is not { } self || self.FreeSlots() == 0)
        {
            return [];
        }

        List<NodeAttempt> started = [];
        foreach (var (job, needs) in ReadOpenable(keyHandler, self.FreeSlots()))
        {
            if (Assign(job, needs, self) is { } attempt)
            {
                started.Add(attempt);
            }
        }

        return started;
    }

    /// <summary>
    /// The first jobs in the queue whose keys are not lost. The others wait for their clients and hold up nobody.
    /// </summary>
    private List<(Job Job, Needs Needs)> ReadOpenable(EnclaveCertificate keyHandler, int count)
    {
        var key = AttestationManagerRegistry.KeyOf(keyHandler);
        List<(Job, Needs)> openable = [];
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
                if (writer.Find(Job.Table, $"{waiting.Job}") is { } job && job.KeyHolders().Contains(key))
                {
                    openable.Add((job, waiting.Needs));
                }
            }
        }

        return openable;
    }

    /// <summary>The attempt is stored with the assignment, so whatever ends the job finds one to give the final word on its lock.</summary>
    private NodeAttempt? Assign(Job job, Needs needs, NodeRecord self)
    {
        var id = new AttemptId(job.Id, job.Attempts.Count);
        var order = new Assignment(job.Terms, id.Number, job.Grants[id.Number], job.PriceOn(self)) { MarginSeconds = job.MarginSeconds };
        var refusal = self.Offer.Objection(needs) is { } objection ? new Problem(KostoError.NoOffer, $"The node now {objection}.", "Submit the job again.")
            : writer.Find(NodeAttempt.Table, $"{id}") is not null ? new Problem(KostoError.Conflict, "A broker has sent the node the same job.")
            : null;
        if (refusal is not null)
        {
            _life.Fail(job, refusal);
        }
        else if (Start(job, self, order.Grant))
        {
            var attempt = new NodeAttempt(id, _party.Address, order, job.Terms.Channel, _party.Entropy.NewSecret(), AttemptPhase.Running);
            writer.Put(NodeAttempt.Table, attempt);
            return attempt;
        }

        // The slot is still free for the next in the queue.
        writer.Notify(Topics.Market);
        return null;
    }

    /// <returns>Whether the job is now running. It may instead wait for credit, or have failed with its channel.</returns>
    private bool Start(Job job, NodeRecord self, Grant grant)
    {
        if (new CreditQueue(writer, _party, credit).HoldIfUncovered(job, self))
        {
            return false;
        }

        _life.Assign(job, self, grant);
        return writer.Find(Job.Table, $"{job.Id}")?.Status == JobStatus.Running;
    }

    private void End(JobId job, PaymentLock held, Opening? opening) => _life.OnDead(new RemovedLock(held, job, opening, held.ValueOf(opening)));
}
