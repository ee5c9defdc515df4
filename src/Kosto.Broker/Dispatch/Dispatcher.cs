using Kosto.Attestation.Messages;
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
/// Matches the queue to the free slots and provisions each pair. The matching is advice: the transaction that assigns
/// a job checks everything again, so replicas that match the same job cannot both run it. Not thread-safe.
/// </summary>
internal sealed class Dispatcher(Party party, NodeRegistry board, FundingStatus funding, StrangerCredit credit, IAttestationManager manager)
{
    /// <summary>Jobs that ended while waiting, or that another replica took, are dropped from memory when matched, or else at this interval.</summary>
    private static readonly TimeSpan ReloadInterval = TimeSpan.FromMinutes(1);

    private MatchQueue<long, Demand> _queue = new();
    private long _serial;
    private Hash _managerKey;
    private DateTimeOffset _reloadAt;

    /// <returns>Whether the queue changed, so that another round may find more.</returns>
    public async Task<bool> RoundAsync(CancellationToken cancellation)
    {
        await LoadAsync(cancellation);
        var candidates = await party.Store.ReadAsync(board.Read, cancellation);
        var supplies = candidates.Where(candidate => candidate.FreeSlots > 0).OrderBy(candidate => (candidate.Node.Offer.Price, candidate.Node.Running)).Index()
            .Select(each => new Supply<Candidate, int>(each.Item, each.Index, each.Item.FreeSlots, each.Index)).ToList();
        var choice = new NodeChoice(board, candidates, party.Clock.GetUtcNow().ToUnixTimeSeconds());
        var pairs = _queue.Match(supplies, (demand, index) => choice.Allows(supplies[index].Offer, demand));
        var outcomes = await Task.WhenAll(pairs.Select(pair => AssignAsync(pair.Request, pair.Class.Routing, pair.Offer, cancellation)));
        foreach (var (pair, _) in pairs.Zip(outcomes).Where(each => each.Second))
        {
            _queue.Remove(pair.Request, pair.Class);
        }

        // Only the cheapest node is funded for a class at a time, since each deposit costs gas.
        var unserved = choice.Shortfalls.Where(each => _queue.IsWaiting(each.Demand)).OrderBy(each => funding.ObstacleOf(each.Node) is not null).ThenBy(each => each.Needed);
        foreach (var (_, node, needed) in unserved.DistinctBy(each => each.Demand))
        {
            funding.NoteShortfall(node, needed);
        }

        return outcomes.Contains(true);
    }

    private async Task LoadAsync(CancellationToken cancellation)
    {
        var key = AttestationManagerRegistry.KeyOf(manager.Certificate);
        if (key != _managerKey || party.Clock.GetUtcNow() >= _reloadAt)
        {
            (_queue, _serial, _managerKey, _reloadAt) = (new(), 0, key, party.Clock.GetUtcNow() + ReloadInterval);
        }

        var (arrived, now) = await party.Store.ReadAsync(
            reader => (reader.Scan(JobQueueTable.Table, from: _serial + 1), ChainView.Time(reader, party.Clock).Now),
            cancellation);

        // Oldest first, so that after a reload no retry has to move past the others.
        foreach (var waiting in arrived.Where(waiting => waiting.Managers.Contains(key)).OrderBy(waiting => waiting.Arrival))
        {
            _queue.Add(waiting.Arrival, new Demand(waiting.Needs, waiting.Routing, IsPatient: now < waiting.PatientUntil));
        }

        _serial = arrived is [.., var last] ? last.Serial : _serial;
    }

    /// <returns>Whether the job has left the queue.</returns>
    private async Task<bool> AssignAsync(long arrival, Routing routing, Candidate candidate, CancellationToken cancellation)
    {
        if (await party.Store.ReadAsync(reader => reader.WaitingJob(arrival), cancellation) is not { Status: JobStatus.Queued } job)
        {
            return true;
        }

        // The job has been on a node since this entry was read, and has another entry for its retry.
        if (routing.Tried.Count != job.Attempts.Count && routing != new Routing())
        {
            return true;
        }

        // The job was sealed again while this replica was taken to be gone, so it is for the others to run.
        if (job.Envelopes.FirstOrDefault(each => each.Recipient == _managerKey) is not { } envelope)
        {
            return true;
        }

        Grant grant;
        try
        {
            grant = await manager.ProvisionAsync(job.Terms, envelope, job.Attempts.Count, candidate.KeyHandler, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.AttestationRefused)
        {
            board.Refuse(candidate, job.Terms.Policy, error.Message);
            return false;
        }
        catch (KostoException error) when (error.Error is not (KostoError.Unavailable or SealedKeys.RecipientGone))
        {
            await FailAsync(job.Id, Problem.Of(error), cancellation);
            return true;
        }

        return await party.Store.WriteAsync(writer => Commit(writer, job, candidate, grant), cancellation);
    }

    /// <returns>Whether the job has left the queue.</returns>
    private bool Commit(IWriter writer, Job provisioned, Candidate candidate, Grant grant)
    {
        if (writer.Find(Job.Table, $"{provisioned.Id}") is not { Status: JobStatus.Queued } job || writer.WaitingOf(job) is null)
        {
            return true;
        }

        if (job.Attempts.Count != provisioned.Attempts.Count || writer.Node(candidate.Node.Address) is not { } node)
        {
            return false;
        }

        var isAsMatched = (node.Registration, node.Channel) == (candidate.Node.Registration, candidate.Node.Channel) && node.FreeSlots() > 0;
        if (!isAsMatched)
        {
            return false;
        }

        if (new CreditQueue(writer, party, credit).HoldIfUncovered(job, node))
        {
            return true;
        }

        return new JobStateMachine(writer, party).Assign(job, node, grant);
    }

    private Task FailAsync(JobId id, Problem failure, CancellationToken cancellation) => party.Store.WriteAsync(
        writer =>
        {
            if (writer.Find(Job.Table, $"{id}") is { Status: JobStatus.Queued } job)
            {
                new JobStateMachine(writer, party).Fail(job, failure);
            }
        },
        cancellation);
}
