using Kosto.Broker.Jobs;
using Kosto.Broker.Matching;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Storage;

namespace Kosto.Broker.Dispatch;

/// <summary>
/// Matches the queue to the free slots, and has the attestation manager seal each job's keys to its node. The matching
/// is only advice: the transaction that assigns a job checks everything again, so replicas that match the same job
/// cannot both run it. Not thread-safe.
/// </summary>
internal sealed class Dispatcher(
    Party party, NodeRegistry nodes, FundingStatus funding, StrangerCredit credit, IAttestationManager manager)
{
    /// <summary>
    /// A job that ended while it waited, or that another replica took, is dropped from memory when it is matched, or
    /// else when the queue is read afresh at this interval.
    /// </summary>
    private static readonly TimeSpan ReloadInterval = TimeSpan.FromMinutes(1);

    /// <summary>
    /// This replica's copy of the stored queue. It holds each job by its place in the order of arrival.
    /// </summary>
    private MatchQueue<long, Demand> _queue = new();
    private long _lastSerial;
    private Hash _managerKey;
    private DateTimeOffset _reloadAt;

    /// <summary>What becomes of an entry in this replica's copy of the queue, once it has been matched.</summary>
    private enum Entry
    {
        /// <summary>The job still waits, and may be matched to another node.</summary>
        Keep,

        /// <summary>The job has started or ended, or this replica can no longer start it from this entry.</summary>
        Drop,
    }

    /// <returns>Whether the queue changed, so that another round may find more.</returns>
    public async Task<bool> RoundAsync(CancellationToken cancellation)
    {
        await LoadAsync(cancellation);
        var candidates = await party.Store.ReadAsync(nodes.Read, cancellation);
        var supplies = SuppliesOf(candidates);
        var choice = new NodeChoice(nodes, candidates, party.Clock.LocalNow());
        var pairs = _queue.Match(supplies, (demand, rank) => choice.Allows(supplies[rank].Offer, demand));

        var entries = await Task.WhenAll(
            pairs.Select(pair => AssignAsync(pair.Request, pair.Class.Routing, pair.Offer, cancellation)));
        foreach (var (pair, entry) in pairs.Zip(entries))
        {
            if (entry == Entry.Drop)
            {
                _queue.Remove(pair.Request, pair.Class);
            }
        }

        AskForFunding(choice.Shortfalls);
        return entries.Contains(Entry.Drop);
    }

    /// <summary>The nodes with a free slot: cheapest first, then least busy. Each is a class of its own.</summary>
    private static List<Supply<Candidate, int>> SuppliesOf(IReadOnlyList<Candidate> candidates)
    {
        var ranked = candidates
            .Where(candidate => candidate.FreeSlots > 0)
            .OrderBy(candidate => candidate.Node.Offer.Price)
            .ThenBy(candidate => candidate.Node.Running);
        return [.. ranked.Select((node, rank) => new Supply<Candidate, int>(node, Class: rank, node.FreeSlots, rank))];
    }

    /// <summary>
    /// Each deposit costs gas, so a class of jobs asks for only one: to the cheapest node that can get it.
    /// </summary>
    private void AskForFunding(IReadOnlyList<Shortfall> shortfalls)
    {
        var bestFirst = shortfalls
            .Where(shortfall => _queue.IsWaiting(shortfall.Demand))
            .OrderBy(shortfall => funding.ObstacleOf(shortfall.Node) is not null)
            .ThenBy(shortfall => shortfall.Needed);
        foreach (var shortfall in bestFirst.DistinctBy(shortfall => shortfall.Demand))
        {
            funding.NoteShortfall(shortfall.Node, shortfall.Needed);
        }
    }

    /// <summary>
    /// Adds the entries that are new since the last round, if this replica's manager can open their keys.
    /// </summary>
    private async Task LoadAsync(CancellationToken cancellation)
    {
        var key = AttestationManagerRegistry.KeyOf(manager.Certificate);
        if (key != _managerKey || party.Clock.GetUtcNow() >= _reloadAt)
        {
            _queue = new();
            _lastSerial = 0;
            _managerKey = key;
            _reloadAt = party.Clock.GetUtcNow() + ReloadInterval;
        }

        var (arrived, time) = await party.Store.ReadAsync(
            reader => (reader.Scan(JobQueueTable.Table, from: _lastSerial + 1), ChainView.Time(reader, party.Clock)),
            cancellation);

        // Oldest first, so that after a reload no retry has to move past the others.
        var openable = arrived.Where(waiting => waiting.Managers.Contains(key));
        foreach (var waiting in openable.OrderBy(waiting => waiting.Arrival))
        {
            var isPatient = time.Now < waiting.PatientUntil;
            _queue.Add(waiting.Arrival, new Demand(waiting.Needs, waiting.Routing, isPatient));
        }

        if (arrived.Count > 0)
        {
            _lastSerial = arrived[^1].Serial;
        }
    }

    private async Task<Entry> AssignAsync(
        long arrival, Routing routing, Candidate candidate, CancellationToken cancellation)
    {
        var job = await party.Store.ReadAsync(reader => JobQueueTable.JobAt(reader, arrival), cancellation);
        if (job?.Status != JobStatus.Queued)
        {
            return Entry.Drop;
        }

        // The job has been on a node since this entry was read, and has another entry for its retry. An entry that
        // release 0.1.0 stored has an empty routing, which says nothing about that.
        if (routing != Routing.Empty && routing.Tried.Count != job.Attempts.Count)
        {
            return Entry.Drop;
        }

        // The job was sealed again while this replica was taken to be gone, so it is for the others to run.
        if (job.Envelopes.FirstOrDefault(each => each.Recipient == _managerKey) is not { } envelope)
        {
            return Entry.Drop;
        }

        Grant grant;
        try
        {
            var attempt = job.Attempts.Count;
            grant = await manager.ProvisionAsync(job.Terms, envelope, attempt, candidate.KeyHandler, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.AttestationRefused)
        {
            nodes.Verdicts.NoteRefusal(candidate, job.Terms.Policy, error.Message);
            return Entry.Keep;
        }
        catch (KostoException error) when (error.Error is not (KostoError.Unavailable or SealedKeys.RecipientGone))
        {
            // The envelope itself is at fault, so no other node would fare better.
            await party.Store.WriteAsync(writer => FailIfQueued(writer, job.Id, Problem.Of(error)), cancellation);
            return Entry.Drop;
        }

        return await party.Store.WriteAsync(writer => Commit(writer, job, candidate, grant), cancellation);
    }

    private Entry Commit(IWriter writer, Job provisioned, Candidate candidate, Grant grant)
    {
        var job = writer.Find(Job.Table, provisioned.Id);
        if (job?.Status != JobStatus.Queued || JobQueueTable.EntryOf(writer, job) is null)
        {
            return Entry.Drop;
        }

        // The grant opens only for the attempt, and in the key handler, that it was made for.
        var node = writer.Find(NodeRecord.Table, candidate.Node.Address);
        var isSameAttempt = job.Attempts.Count == provisioned.Attempts.Count;
        if (!isSameAttempt || node is null || node.Registration != candidate.Node.Registration)
        {
            return Entry.Keep;
        }

        // Nothing may be promised in a newer channel until the node has reported on it.
        if (node.Channel != candidate.Node.Channel || node.FreeSlots() == 0)
        {
            return Entry.Keep;
        }

        var creditQueue = new CreditQueue(writer, party, credit);
        if (!creditQueue.Covers(job, node))
        {
            creditQueue.Hold(job, node);
            return Entry.Drop;
        }

        var outcome = new JobStateMachine(writer, party).Assign(job, node, grant);
        return outcome == AssignOutcome.NodeUnfit ? Entry.Keep : Entry.Drop;
    }

    private void FailIfQueued(IWriter writer, JobId id, Problem failure)
    {
        if (writer.Find(Job.Table, id) is { Status: JobStatus.Queued } job)
        {
            new JobRecovery(writer, party).Fail(job, failure);
        }
    }
}
