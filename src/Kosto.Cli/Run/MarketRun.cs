using Kosto.Attestation.Certificates;
using Kosto.Cli.Shell;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Common.Text;

namespace Kosto.Cli.Run;

/// <summary>The short live account of a job on the market, on stderr.</summary>
internal sealed class MarketRun(Terminal terminal) : IProgress<JobProgress>, IDisposable
{
    public const string SimulatedWarning =
        "simulated enclave: the protocol runs, but nothing is protected from the machine's operator";

    /// <summary>A log gets a line when the units have grown this many times, where a terminal redraws one.</summary>
    private const int LogGrowth = 10;

    private readonly WaitingNotice _waiting = new(terminal, TimeProvider.System);
    private Units _logged;
    private Units _billed;

    public static string Describe(Bill bill, Address token)
    {
        string Money(Amount amount) => AmountText.Format(amount, token, beside: bill.Total);
        return $"{Money(bill.Total)} = work {Money(bill.Work)} + delivery {Money(bill.Delivery)} + broker's fee {Money(bill.Fee)}";
    }

    public static void SayLocked(Terminal terminal, LockedMoney? locked, AmountUnit unit)
    {
        if (locked is not null)
        {
            terminal.Say(
                "still locked", $"{unit.Format(locked.Amount)}, {locked.WhenFree(TimeProvider.System.GetUtcNow())}");
        }
    }

    /// <summary>Says what a job that has ended still locks, as it does while its node is away.</summary>
    public static async Task SayLockedAsync(Terminal terminal, KostoClient client, JobId id)
    {
        var store = client.Session.Party.Store;
        var job = await store.ReadAsync(reader => ClientTables.Job(reader, id));
        var locked = await store.ReadAsync(reader => LockedMoney.OfJob(reader, job));
        var paid = job.Bill().Total;
        SayLocked(terminal, locked, AmountUnit.For(job.Token, paid > Amount.Zero ? paid : locked?.Amount ?? default));
    }

    /// <summary>Waits for a job and tells its bill. Ctrl+C leaves the job running.</summary>
    public async Task<JobResult> CollectAsync(
        KostoClient client, JobId job, JobOutput output, bool lasting, CancellationToken cancellation)
    {
        try
        {
            var result = await client.CollectOrStopAsync(job, output, this, cancellation);
            var token = await client.Session.Party.Store.ReadAsync(
                reader => ClientTables.Job(reader, job).Token, CancellationToken.None);
            terminal.Say("paid", Describe(result.Bill, token));
            await SayLockedAsync(terminal, client, job);
            return result;
        }
        catch (KostoException)
        {
            await SayLockedAsync(terminal, client, job);
            throw;
        }
        catch (OperationCanceledException) when (lasting && cancellation.IsCancellationRequested)
        {
            terminal.Say(
                "detached",
                $"The job runs on. Return with `kosto job get {job.Short}`, or stop it with `kosto job cancel {job.Short}`.");
            throw;
        }
    }

    public void Dispose() => _waiting.Dispose();

    public void Report(JobProgress value)
    {
        _waiting.Set(value.Stage == JobStage.Waiting ? value.Detail : null);
        if (value.Stage is JobStage.Matched or JobStage.Running)
        {
            _billed = value.Units ?? default;
        }

        switch (value)
        {
            case { Stage: JobStage.Attested, Tee: { } tee }:
                terminal.Say("attested", tee == TeeKind.Simulated ? SimulatedWarning : $"{Names.Of(tee)} enclave");
                if (value.Detail is { } warning)
                {
                    terminal.Say("note", warning);
                }

                break;
            case { Stage: JobStage.Submitted }:
                terminal.Say(
                    "submitted", $"job {value.JobId?.Short}{(value.Detail is null ? "" : $" ({value.Detail})")}");
                break;
            case { Stage: JobStage.Matched }:
                _logged = default;
                terminal.Say("matched", $"node {value.Node}{(value.Detail is null ? "" : $" ({value.Detail})")}");
                break;
            case { Stage: JobStage.Running, Units: { } units } when !terminal.IsLive
                && units.Count >= _logged.Count * LogGrowth:
                _logged = units;
                terminal.Say("running", $"{units} units billed so far");
                break;
            case { Stage: JobStage.Running }:
                terminal.ShowStatus($"running: {value.Units} units billed so far");
                break;
            case { Stage: JobStage.Retrying }:
                terminal.Say("retrying", $"{value.Detail}");
                break;
            case { Stage: JobStage.Finished, Units: { } used } when used < _billed:
                terminal.Say("finished", $"{used} units, which are billed as a whole step of {_billed}");
                break;
            case { Stage: JobStage.Finished }:
                terminal.Say("finished", $"{value.Units} units");
                break;
        }
    }
}
