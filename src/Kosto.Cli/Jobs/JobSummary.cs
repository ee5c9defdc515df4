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
    /// <summary>The program's work from its start, which includes the jobs that this one continues.</summary>
    public Units TotalUnits { get; init; }

    /// <summary>The job's work that is safe in a checkpoint, or null if it has none.</summary>
    public Units? CheckpointUnits { get; init; }

    /// <summary>Whether <c>kosto job continue</c> can carry it on.</summary>
    public bool CanContinue { get; init; }

    public JobId? Continues { get; init; }

    public JobId? ContinuedAs { get; init; }

    /// <param name="job">The stored job.</param>
    /// <param name="locked">What it still locks.</param>
    /// <param name="view">What its broker has just said, if it was asked.</param>
    public static JobSummary Of(ClientJob job, LockedMoney? locked, JobView? view = null)
    {
        // The stored job has its units only as of its last change of status.
        job = view is null ? job : (job with { Status = null }).WithView(view);
        var receipt = job.Delivered()?.Receipt.Receipt ?? view?.Receipt?.Receipt;
        var bill = job.Bill();
        var units = receipt?.JobUnits() ?? UnitsSoFar(job);
        var failure = job.Failure ?? (receipt is null or { Outcome: Kosto.Outcome.Stopped } ? job.StoppedFor : null);
        return new JobSummary(
            job.Id,
            job.ProgramName,
            job.CreatedAt,
            StatusOf(job, failure),
            failure?.Message
                ?? (job.DeliverySecret is null && view?.Reason is { } reason ? Printable.Line(reason) : null),
            receipt?.Outcome,
            job.ExitCode,
            units,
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
            locked?.Until)
        {
            TotalUnits = receipt?.TotalUnits() ?? new Units(job.UnitsBefore.Count + units.Count),
            CheckpointUnits = receipt?.History?.Last?.Manifest.JobUnits ?? job.HandedOver?.JobUnits
                ?? view?.CheckpointUnits,
            CanContinue = job.HasStoppedEarly(),
            Continues = job.Continues,
            ContinuedAs = job.ContinuedAs,
        };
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
            ("units", $"{Units} of {Budget}{(TotalUnits == Units ? "" : $", and {TotalUnits} from the program's start")}"),
            ("checkpoint", CheckpointUnits is { } kept ? $"at {kept} units" : null),
            ("continues", Continues is { } earlier ? $"job {earlier.Short}" : null),
            ("continued as", ContinuedAs is { } later ? $"job {later.Short}" : null),
            ("continue", CanContinue && ContinuedAs is null ? $"with `kosto job continue {Job.Short}` by {Listing.Time(KeepUntil)}" : null),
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

    private static string StatusOf(ClientJob job, Problem? failure) => job switch
    {
        { DeliverySecret: null, Status: null } => "unsent",
        _ when failure?.Error == KostoError.Cancelled => "cancelled",
        { DeliverySecret: null, Status: { } status } => Listing.Word(status),
        _ => "delivered",
    };

    /// <summary>Each attempt counts its own steps, from the checkpoint at which it began.</summary>
    private static Units UnitsSoFar(ClientJob job) =>
        job.Attempts is [.., var last] ? new Units((last.ResumedAt?.Count ?? 0) + last.Units.Count) : default;
}
