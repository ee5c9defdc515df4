using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Node;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Server.Dashboard;

/// <summary>
/// A node's offer and attempts. Only its payments say whether an attempt was delivered, so ended ones are shown as far
/// back as those are read.
/// </summary>
internal static class NodeWork
{
    private const int LatestPayments = 4 * ShownJob.MaxEnded;

    public static ShownWork Read(IReader reader, NodeService service, TeeKind tee)
    {
        var account = service.Party.Address;
        var offer = service.Options.Offer;
        var payments = reader.Scan(Ledgers.Payments, limit: LatestPayments, descending: true);
        var readAfter = payments.Count < LatestPayments ? long.MinValue : payments[^1].Time.UnixSeconds;
        var byJob = payments.ToLookup(paid => paid.Job);
        var ended = byJob.Select(group => group.Key).OfType<JobId>().Take(ShownJob.MaxEnded)
            .SelectMany(job => Enumerable.Range(0, Terms.MaxAttempts).Select(number => reader.Find(NodeAttempt.Table, $"{new AttemptId(job, number)}"))).OfType<NodeAttempt>()
            .Concat(reader.Scan(NodeAttempt.Table, NodeAttempt.Finished, limit: ShownJob.MaxEnded, descending: true).Where(attempt => attempt.Order.Terms.CreatedAt > readAfter))
            .Where(attempt => attempt.Phase == AttemptPhase.Done).DistinctBy(attempt => attempt.Id);

        var busy = reader.Count(NodeAttempt.Table, NodeAttempt.Active);
        ShownJob ShowPaid(NodeAttempt attempt) => Show(attempt, account, byJob[attempt.Id.Job]);
        return new ShownWork(
            new(1, [new ShownOffer(account, tee, offer, busy, null)]),
            tee == TeeKind.Simulated ? 1 : 0,
            offer.Slots,
            busy,
            ShownWait.Read(reader, _ => service.Problem ?? "it waits for a free slot"),
            [.. reader.Scan(NodeAttempt.Table, NodeAttempt.Active, limit: ShownJob.MaxOpen).Select(ShowPaid)],
            [.. ended.Select(ShowPaid).OrderByDescending(job => job.Time).Take(ShownJob.MaxEnded)]);
    }

    private static ShownJob Show(NodeAttempt attempt, Address account, IEnumerable<Payment> payments)
    {
        var terms = attempt.Order.Terms;
        var locks = attempt.Locks();
        var units = attempt.Step?.Units ?? default;
        var work = locks.AllClientWork().Select(each => each.Id).ToList();
        var delivery = attempt is { Receipt: not null, Failure: null }
            ? payments.FirstOrDefault(paid => !work.Contains(paid.Lock))
            : null;
        var status = attempt.Failure is not null ? JobStatus.Failed
            : delivery is not null ? JobStatus.Delivered
            : attempt.Receipt is not null ? JobStatus.Ready
            : attempt.Phase == AttemptPhase.Running ? JobStatus.Running
            : JobStatus.Failed;
        var outcome = attempt.Receipt?.Receipt.Outcome;
        var shown = new ShownAttempt(attempt.Id.Number, account, units, outcome, ShownJob.TextOf(attempt.Failure))
        {
            ResumedAt = attempt.Order.Start?.JobUnits,
        };
        return new ShownJob(
            attempt.Id.Job,
            status,
            payments.Select(paid => paid.Time.UnixSeconds).Append(terms.CreatedAt).Max(),
            terms.Pricing.Kind,
            terms.Budget,
            terms.Ladders.Count,
            [shown],
            locks.NodeWork(attempt.Id.Number).ValueAt(units) + (delivery?.Amount ?? Amount.Zero),
            null);
    }
}
