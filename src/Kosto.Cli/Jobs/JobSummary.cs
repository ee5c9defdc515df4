using Kosto.BrokerApi.Messages;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Cli.Jobs;

/// <summary>What <c>job list</c> and <c>job show</c> tell. Later versions may add keys.</summary>
internal sealed record JobSummary(
    JobId Job,
    string Program,
    DateTimeOffset Created,
    string Status,
    string? Reason,
    Outcome? Outcome,
    int? ExitCode,
    Units Units,
    Units Budget,
    TeeKind Tee,
    Address Token,
    Amount Paid,
    Bill Bill,
    Amount Locked,
    ChannelId Channel,
    DateTimeOffset Deadline,
    DateTimeOffset KeepUntil,
    IReadOnlyList<AttemptView> Attempts,
    IReadOnlyList<JobEvent> Timeline,
    DateTimeOffset? LockedUntil)
{
    /// <param name="job">The stored job.</param>
    /// <param name="locked">What it still locks.</param>
    /// <param name="view">What its broker has just said, if it was asked.</param>
    public static JobSummary Of(ClientJob job, LockedMoney? locked, JobView? view = null)
    {
        // The stored job has its units only as of its last change of status.
        job = view is null ? job : (job with { Status = null }).WithView(view);
        var receipt = job.Delivered()?.Receipt.Receipt ?? view?.Receipt?.Receipt;
        var bill = job.Bill();
        return new JobSummary(
            job.Id,
            job.ProgramName,
            job.CreatedAt,
            job.DeliverySecret is not null ? "delivered" : job.Status is not { } status ? "unsent" : job.Failure?.Error == KostoError.Cancelled ? "cancelled" : Listing.Word(status),
            job.DeliverySecret is null
                ? job.Failure?.Message ?? (view?.Reason is { } reason ? Printable.Line(reason) : null)
                : null,
            receipt?.Outcome,
            job.ExitCode,
            receipt?.Units ?? (job.Attempts is [.., var last] ? last.Units : default),
            job.Terms.Budget,
            job.Tee,
            job.Token,
            bill.Total,
            bill,
            locked?.Amount ?? Amount.Zero,
            job.Terms.Channel,
            DateTimeOffset.FromUnixTimeSeconds(job.Terms.Deadline),
            DateTimeOffset.FromUnixTimeSeconds(job.Terms.KeepUntil),
            job.Attempts,
            job.Timeline,
            locked?.Until);
    }

    public string Money(Amount amount) => AmountText.Format(amount, Token, beside: Amount.Max(Paid, Locked));

    public void Print(Terminal terminal)
    {
        Listing.Fields(
            terminal,
            ("job", $"{Job}"),
            ("program", Program),
            ("status", Reason is null ? Status : $"{Status}: {Reason}"),
            ("outcome", Outcome is { } outcome ? $"{Listing.Word(outcome)}{(ExitCode is null ? "" : $" with code {ExitCode}")}" : null),
            ("enclave", Tee == TeeKind.Simulated ? MarketRun.SimulatedWarning : Listing.Word(Tee)),
            ("units", $"{Units} of {Budget}"),
            ("work", Money(Bill.Work)),
            ("delivery", Money(Bill.Delivery)),
            ("broker's fee", Money(Bill.Fee)),
            ("total", Money(Paid)),
            ("still locked", LockedUntil is { } until ? $"{Money(Locked)} in channel {Channel.Short}, {new LockedMoney(Locked, until).WhenFree(TimeProvider.System.GetUtcNow())}" : null),
            ("deadline", Status is "uploading" or "queued" or "running" ? Listing.Time(Deadline) : null),
            ("collect", Status is "ready" or "delivering" ? $"with `kosto job get {Job.Short}` by {Listing.Time(KeepUntil)}" : null));
        if (Attempts.Count > 0)
        {
            terminal.Out.WriteLine();
            Listing.Table(
                terminal,
                ["ATTEMPT", "NODE", "BILLED UNITS", "FAILURE"],
                Attempts.Select((attempt, index) => new[] { $"{index + 1}", $"{attempt.Node}", $"{attempt.Units}", attempt.Failure?.Message ?? "" }));
        }

        terminal.Out.WriteLine();
        Listing.Table(
            terminal,
            ["TIME", "EVENT"],
            Timeline.Prepend(new JobEvent(Created, "locked"))
                .Select(each => new[] { Listing.Time(each.Time), each.What }));
    }
}
