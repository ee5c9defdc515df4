using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Dispatch;

/// <summary>
/// The jobs that wait because their channel's credit and bond do not cover one more, within one transaction. They wait
/// outside the main queue, so that they hold up no other client. Their status stays <see cref="JobStatus.Queued"/>.
/// </summary>
internal sealed class CreditQueue(IWriter writer, Party party, StrangerCredit credit)
{
    public const string Reason =
        "the channel's credit and bond cover no more jobs at once, so it waits for the others to be paid";

    private static readonly Table<ChannelId, HeldJobs> Table = new("credit-queue-v1", row => row.Channel);

    private readonly JobWriter _jobs = new(writer, party);

    /// <summary>Whether the job's channel covers its next attempt on this node.</summary>
    public bool Covers(Job job, NodeRecord node) =>
        WithNextAttempt(Ledgers.Payee(writer, job.Terms.Channel), job, AskedCap(job, node)) is not null;

    /// <summary>Moves a job here from the main queue, and lets its client know.</summary>
    public void Hold(Job job, NodeRecord node)
    {
        var channel = job.Terms.Channel;
        var others = writer.Find(Table, channel)?.Jobs.Where(held => held.Job != job.Id) ?? [];
        var jobs = others.Append(new HeldJob(job.Id, job.Arrival, AskedCap(job, node))).OrderBy(held => held.Arrival);
        writer.Put(Table, new HeldJobs(channel, [.. jobs]));
        JobQueueTable.Remove(writer, job);
        _jobs.Save(job);
    }

    public void ReleaseAll()
    {
        foreach (var row in writer.Scan(Table))
        {
            Release(row.Channel);
        }
    }

    /// <summary>Puts back in the main queue as many of the channel's jobs as it now covers, oldest first.</summary>
    public void Release(ChannelId channel)
    {
        if (writer.Find(Table, channel) is not { } row)
        {
            return;
        }

        // This copy of the ledger only adds up what the released jobs would commit. It is not stored.
        var ledger = Ledgers.Payee(writer, channel);
        var handled = 0;
        foreach (var held in row.Jobs)
        {
            if (FindStillHeld(held.Job) is { } job)
            {
                if (WithNextAttempt(ledger, job, held.Asked) is not { } committed)
                {
                    break;
                }

                ledger = committed;
                _jobs.Queue(job, what: null);
            }

            handled++;
        }

        if (handled == row.Jobs.Count)
        {
            writer.Delete(Table, channel);
        }
        else if (handled > 0)
        {
            writer.Put(Table, row with { Jobs = [.. row.Jobs.Skip(handled)] });
        }
    }

    private static Amount AskedCap(Job job, NodeRecord node) => job.LocksOn(node).AskedWork(job.Attempts.Count).Cap;

    /// <returns>Null if the job has ended, or is back in the main queue.</returns>
    private Job? FindStillHeld(JobId id)
    {
        var job = writer.Find(Job.Table, id);
        return job?.Status == JobStatus.Queued && JobQueueTable.EntryOf(writer, job) is null ? job : null;
    }

    /// <returns>
    /// The ledger with the job's next work lock committed, or null if the channel would not cover it.
    /// </returns>
    private PayeeLedger? WithNextAttempt(PayeeLedger ledger, Job job, Amount askedCap)
    {
        if (ChainView.Facts(writer, job.Terms.Channel) is not { } facts)
        {
            return null;
        }

        var work = job.ClientLocks().ClientWork(job.Attempts.Count);
        var committed = ledger.CommitToJob(work.Id, job.Id, askedCap);
        return credit.Covers(committed, facts.Token, work) ? committed : null;
    }

    /// <param name="Job">The job.</param>
    /// <param name="Arrival">Its place in the order of arrival.</param>
    /// <param name="Asked">What its work lock would have been worth on the node that it was matched to.</param>
    private sealed record HeldJob(JobId Job, long Arrival, Amount Asked);

    private sealed record HeldJobs(ChannelId Channel, IReadOnlyList<HeldJob> Jobs);
}
