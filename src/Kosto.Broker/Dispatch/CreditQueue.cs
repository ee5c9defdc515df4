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
/// outside the queue, where they hold up no other client.
/// </summary>
internal sealed class CreditQueue(IWriter writer, Party party, StrangerCredit credit)
{
    public const string Reason = "the channel's credit and bond cover no more jobs at once, so it waits for the others to be paid";

    private static readonly Table<HeldJobs> Table = new("credit-queue-v1", row => $"{row.Channel}");

    /// <summary>Whether the channel covers the job's next attempt on this node.</summary>
    public static bool Covers(IReader reader, StrangerCredit credit, Job job, NodeRecord node) =>
        TryCommit(reader, credit, Ledgers.Payee(reader, job.Terms.Channel), job, AskedOf(job, node)) is not null;

    /// <summary>Moves a queued job here, unless its channel covers its next attempt on this node.</summary>
    /// <returns>Whether it was moved.</returns>
    public bool HoldIfUncovered(Job job, NodeRecord node)
    {
        if (Covers(writer, credit, job, node))
        {
            return false;
        }

        var channel = job.Terms.Channel;
        var others = writer.Find(Table, $"{channel}")?.Jobs.Where(held => held.Job != job.Id) ?? [];
        var jobs = others.Append(new HeldJob(job.Id, job.Arrival, AskedOf(job, node))).OrderBy(held => held.Arrival);
        writer.Put(Table, new HeldJobs(channel, [.. jobs]));
        new JobStateMachine(writer, party).Unqueue(job);
        return true;
    }

    public void ReleaseAll()
    {
        foreach (var row in writer.Scan(Table))
        {
            Release(row.Channel);
        }
    }

    /// <summary>Puts back in the queue as many of the channel's jobs as it now covers, oldest first.</summary>
    public void Release(ChannelId channel)
    {
        if (writer.Find(Table, $"{channel}") is not { } row)
        {
            return;
        }

        var ledger = Ledgers.Payee(writer, channel);
        var gone = 0;
        foreach (var held in row.Jobs)
        {
            if (writer.Find(Job.Table, $"{held.Job}") is { Status: JobStatus.Queued } job && writer.WaitingOf(job) is null)
            {
                if (TryCommit(writer, credit, ledger, job, held.Asked) is not { } committed)
                {
                    break;
                }

                ledger = committed;
                new JobStateMachine(writer, party).Queue(job, what: null);
            }

            gone++;
        }

        if (gone == row.Jobs.Count)
        {
            writer.Delete(Table, $"{channel}");
        }
        else if (gone > 0)
        {
            writer.Put(Table, row with { Jobs = [.. row.Jobs.Skip(gone)] });
        }
    }

    private static Amount AskedOf(Job job, NodeRecord node) => job.Locks(job.PriceOn(node)).AskedWork(job.Attempts.Count).Cap;

    /// <returns>The ledger with the job's next work lock committed, or null if that is not covered.</returns>
    private static PayeeLedger? TryCommit(IReader reader, StrangerCredit credit, PayeeLedger ledger, Job job, Amount asked)
    {
        var work = job.Locks().ClientWork(job.Attempts.Count);
        var committed = ledger.CommitToJob(work.Id, job.Id, asked);
        return ChainView.Facts(reader, job.Terms.Channel) is { } facts && credit.Covers(committed, facts.Token, work) ? committed : null;
    }

    private sealed record HeldJob(JobId Job, long Arrival, Amount Asked);

    private sealed record HeldJobs(ChannelId Channel, IReadOnlyList<HeldJob> Jobs);
}
