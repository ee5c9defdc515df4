using Kosto.Broker;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Server.Dashboard;

/// <summary>A broker's offers, queue and jobs. It finds jobs by their keys, and never scans their table.</summary>
internal static class BrokerWork
{
    public const int MaxOffers = 16;

    /// <summary>A job makes four payments, so these name the jobs that ended before this process started.</summary>
    private const int LatestPayments = 4 * ShownJob.MaxEnded;

    /// <param name="reader">The broker's store.</param>
    /// <param name="service">The broker.</param>
    /// <param name="touched">The keys of the jobs that changed last.</param>
    /// <param name="before">The last reading, whose jobs stay until later ones displace them.</param>
    public static ShownWork Read(
        IReader reader, BrokerService service, IReadOnlyList<string> touched, ShownWork? before)
    {
        var nodes = service.NodeRegistry.Read(reader);
        IEnumerable<JobId> known =
        [
            .. nodes.Where(each => each.Node.Running > 0)
                .SelectMany(each => reader.Scan(NodeTasks.Table, $"{each.Node.Address}", limit: ShownJob.MaxOpen)).Take(ShownJob.MaxOpen).Select(task => task.Attempt.Job),
            .. reader.Scan(Ledgers.Payments, limit: LatestPayments, descending: true).Select(paid => paid.Job).OfType<JobId>(),
            .. before?.Open.Concat(before.Ended).Select(job => job.Id) ?? [],
        ];
        var jobs = known.Select(id => $"{id}").Union(touched).Select(key => reader.Find(Job.Table, key)).OfType<Job>()
            .Where(job => job.Status != JobStatus.Queued)
            .OrderByDescending(job => (ChangedAt(job), job.Arrival))
            .ToList();
        return new ShownWork(
            new(
                nodes.Count,
                [.. nodes.OrderBy(each => each.Node.Offer.Price).ThenBy(each => $"{each.Node.Address}", StringComparer.Ordinal).Take(MaxOffers).Select(Show)]),
            nodes.Count(each => each.Node.Tee == TeeKind.Simulated),
            nodes.Sum(each => each.Node.Offer.Slots),
            nodes.Sum(each => each.Node.Running),
            ShownWait.Read(reader, waiting => service.Watcher.Problem ?? service.NodeRegistry.WhyWaiting(reader, waiting.Needs, waiting.Routing)),
            [.. jobs.Where(job => !job.HasEnded()).OrderBy(job => job.Status != JobStatus.Running).Take(ShownJob.MaxOpen).Select(Show)],
            [.. jobs.Where(job => job.HasEnded()).Take(ShownJob.MaxEnded).Select(Show)]);
    }

    public static DateTimeOffset ChangedAt(Job job) =>
        job.Timeline is [.., var last] ? last.Time : DateTimeOffset.FromUnixTimeSeconds(job.Terms.CreatedAt);

    private static ShownOffer Show(Candidate each) => new(
        each.Node.Address,
        each.Node.Tee,
        each.Node.Offer,
        each.Node.Running + each.Node.BusySlots,
        each.IsBackedOff ? $"passed over after failing {each.Node.Standing.Failed} of {each.Node.Standing.Failed + each.Node.Standing.Delivered} attempts" : each.Capacity == Amount.Zero ? "waiting for its channel" : null);

    private static ShownJob Show(Job job)
    {
        var terms = job.Terms;
        var earned = Amount.Sum(
            job.Attempts.Select((attempt, number) => job.LocksOf(number).AskedWork(number).ValueAt(attempt.Units)));
        if (job is { Status: JobStatus.Delivered, Attempts: [.., { Receipt.Receipt: var receipt }] })
        {
            earned += job.LocksOf(receipt.Attempt).AskedDelivery(
                receipt.Attempt, receipt.Units, receipt.DeliveryHash, expiry: 0).Cap;
        }

        var attempts = job.Attempts.Select((attempt, number) =>
            new ShownAttempt(number, attempt.Node, attempt.Units, attempt.Receipt?.Receipt.Outcome, ShownJob.TextOf(attempt.Failure))
            {
                ResumedAt = attempt.Start?.JobUnits,
            });
        return new ShownJob(
            job.Id, job.Status, ChangedAt(job).ToUnixTimeSeconds(), terms.Pricing.Kind, terms.Budget, terms.Ladders.Count, [.. attempts], earned, ShownJob.TextOf(job.Failure))
        {
            CheckpointUnits = job.Checkpoint?.JobUnits,
        };
    }
}
