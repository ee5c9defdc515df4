using System.Collections.Immutable;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Server.Dashboard;

/// <summary>The payments of the period that starts at <paramref name="Time"/>.</summary>
internal sealed record Flow(long Time, Amount In, Amount Out, long Payments)
{
    public static Flow Sum(long time, IEnumerable<Flow> flows) =>
        flows.Aggregate(
            new Flow(time, default, default, 0),
            (sum, next) => new Flow(time, sum.In + next.In, sum.Out + next.Out, sum.Payments + next.Payments));
}

/// <summary>The periods that had payments, among the last <see cref="Earnings.Periods"/>.</summary>
internal sealed record Series(long PeriodSeconds, IReadOnlyList<Flow> Flows)
{
    public Series Add(IEnumerable<Flow> more, long now) => this with
    {
        Flows =
        [
            .. Flows.Concat(more).Where(flow => flow.Time / PeriodSeconds > (now / PeriodSeconds) - Earnings.Periods)
                .GroupBy(flow => flow.Time / PeriodSeconds * PeriodSeconds, Flow.Sum).OrderBy(flow => flow.Time),
        ],
    };
}

internal sealed record ShownEarnings(Flow Total, bool Complete, int Periods, IReadOnlyList<Series> Series);

/// <summary>
/// Running sums of a store's payments in one currency. A payment is stamped before it is committed, perhaps by a
/// replica's clock, so it can appear behind a cursor. Each second is therefore read when it is new, for show, and again
/// once it is old, for good. Immutable, because a store may run a body twice.
/// </summary>
internal sealed record Earnings(Address Token)
{
    public const int Periods = 60;
    public const int PageRows = 5000;

    private const long FinalAfterSeconds = 5 * 60;
    private const long RereadSeconds = 2;

    private Flow Total { get; init; } = Flow.Sum(0, []);

    /// <summary>Five minutes, an hour, a day and thirty days.</summary>
    private IReadOnlyList<Series> History { get; init; } =
        [new(5, []), new(60, []), new(24 * 60, []), new(12 * 60 * 60, [])];

    private long FinalThrough { get; init; } = -1;

    private ImmutableList<Flow> Recent { get; init; } = [];

    private long RecentThrough { get; init; } = -1;

    private bool Complete { get; init; }

    /// <summary>Reads at most two pages, so a long history is added up over several calls.</summary>
    public Earnings Advance(IReader reader, long now)
    {
        var (final, finalThrough) =
            ReadSeconds(reader, FinalThrough + 1, Math.Max(FinalThrough, now - FinalAfterSeconds));
        var next = this with { Total = Flow.Sum(0, [Total, .. final]), History = [.. History.Select(series => series.Add(final, now))], FinalThrough = finalThrough };

        var from = Math.Max(finalThrough, Math.Min(RecentThrough, now)) + 1;
        var (recent, through) = ReadSeconds(reader, from, long.MaxValue);
        return next with
        {
            Recent = Recent.RemoveAll(flow => flow.Time <= finalThrough || flow.Time >= from).AddRange(recent),
            RecentThrough = Math.Min(through, now - RereadSeconds - 1),
            Complete = through == long.MaxValue,
        };
    }

    public ShownEarnings Show(long now) =>
        new(Flow.Sum(0, [Total, .. Recent]), Complete, Periods, [.. History.Select(series => series.Add(Recent, now))]);

    /// <returns>A flow for each second that has payments, and the last second that is read whole.</returns>
    private (IReadOnlyList<Flow> Flows, long Through) ReadSeconds(IReader reader, long from, long to)
    {
        var rows = reader.Scan(Ledgers.Payments, from: from, to: to, limit: PageRows);
        if (rows.Count == PageRows)
        {
            // A scan cannot resume within a second, which holds no more than the store can write in one.
            to = rows[^1].Time.UnixSeconds;
            rows =
                [.. rows.Where(paid => paid.Time.UnixSeconds < to), .. reader.Scan(Ledgers.Payments, from: to, to: to)];
        }

        var ours = rows.Select(paid => paid.Channel)
            .Distinct()
            .Where(channel => (ChainView.Facts(reader, channel)?.Token ?? Token) == Token)
            .ToHashSet();
        var flows = rows.Where(paid => ours.Contains(paid.Channel))
            .Select(
                paid =>
                    paid.Incoming
                        ? new Flow(paid.Time.UnixSeconds, paid.Amount, default, 1)
                        : new Flow(paid.Time.UnixSeconds, default, paid.Amount, 1));
        return ([.. flows.GroupBy(flow => flow.Time, Flow.Sum)], to);
    }
}
