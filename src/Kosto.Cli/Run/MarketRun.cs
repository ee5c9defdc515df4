using Kosto.Attestation;
using Kosto.Protocol;

namespace Kosto.Cli;

/// <summary>The short live account of a job on the market, on stderr.</summary>
internal sealed class MarketRun(Terminal terminal) : IProgress<JobProgress>
{
    public const string SimulatedWarning = "simulated enclave: the protocol runs, but nothing is protected from the machine's operator";

    /// <summary>A log gets a line when the units have grown this many times, where a terminal redraws one.</summary>
    private const int LogGrowth = 10;

    private Units _logged;

    public static string Describe(Bill bill, Address token)
    {
        string Money(Amount amount) => AmountText.Format(amount, token, beside: bill.Total);
        return $"{Money(bill.Total)} = work {Money(bill.Work)} + delivery {Money(bill.Delivery)} + broker's fee {Money(bill.Fee)}";
    }

    /// <summary>Waits for a job and tells its bill. Ctrl+C leaves the job running.</summary>
    public async Task<JobResult> CollectAsync(KostoClient client, JobId job, JobOutput output, bool lasting, CancellationToken cancellation)
    {
        try
        {
            var result = await client.CollectAsync(job, output, this, cancellation);
            var token = await client.Session.Party.Store.ReadAsync(reader => reader.Job(job).Token, CancellationToken.None);
            terminal.Say("paid", Describe(result.Bill, token));
            return result;
        }
        catch (OperationCanceledException) when (lasting && cancellation.IsCancellationRequested)
        {
            terminal.Say("detached", $"The job runs on. Return with `kosto job get {job.Short}`, or stop it with `kosto job cancel {job.Short}`.");
            throw;
        }
    }

    public void Report(JobProgress value)
    {
        switch (value)
        {
            case { Stage: JobStage.Attested, Tee: { } tee }:
                terminal.Say("attested", tee == TeeKind.Simulated ? SimulatedWarning : $"{Names.Of(tee)} enclave");
                break;
            case { Stage: JobStage.Submitted }:
                terminal.Say("submitted", $"job {value.JobId?.Short}{(value.Detail is null ? "" : $" ({value.Detail})")}");
                break;
            case { Stage: JobStage.Waiting }:
                terminal.ShowStatus($"waiting: {value.Detail}");
                break;
            case { Stage: JobStage.Matched }:
                _logged = default;
                terminal.Say("matched", $"node {value.Node}");
                break;
            case { Stage: JobStage.Running, Units: { } units } when !terminal.IsLive && units.Count >= _logged.Count * LogGrowth:
                terminal.Say("running", $"{_logged = units} units so far");
                break;
            case { Stage: JobStage.Running }:
                terminal.ShowStatus($"running: {value.Units} units so far");
                break;
            case { Stage: JobStage.Retrying }:
                terminal.Say("retrying", $"{value.Detail}");
                break;
            case { Stage: JobStage.Finished }:
                terminal.Say("finished", $"{value.Units} units");
                break;
        }
    }
}
