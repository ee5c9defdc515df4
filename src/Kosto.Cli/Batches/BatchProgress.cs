using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Client.Batches;
using Kosto.Common.Text;

namespace Kosto.Cli.Batches;

/// <summary>A batch's progress bar, its failures as they come, and its last line.</summary>
/// <param name="terminal">Shows them.</param>
/// <param name="jobs">How many jobs the batch has.</param>
/// <param name="token">The market's currency.</param>
/// <param name="spent">What the batch has cost so far, failed jobs included.</param>
internal sealed class BatchProgress(Terminal terminal, int jobs, Address token, Func<Amount> spent)
{
    private const int BarCells = 24;

    /// <summary>A log, which cannot redraw a line, gets this many.</summary>
    private const int LogLines = 10;

    private readonly Lock _gate = new();
    private int _ended;
    private int _earlier;
    private int _guestFailures;
    private int _failures;
    private int _replaced;
    private int _keptJobs;
    private Amount _paid;

    public int ExitCode => _failures > 0 ? ExitCodes.Failure : _guestFailures > 0 ? 1 : ExitCodes.Success;

    public void Report(BatchEnding ending)
    {
        lock (_gate)
        {
            _ended++;
            _earlier += ending.Earlier ? 1 : 0;
            _paid += ending.Report?.Paid ?? Amount.Zero;
            var isStopped = ending.Failure?.Error == KostoError.TimedOut
                || ending.Report is { Outcome: Outcome.OutOfBudget, Job: not null };
            _keptJobs += isStopped ? 1 : 0;
            if (ending.Failure is { } failure)
            {
                _failures++;
                terminal.Say("failed", $"{ending.Name}: {failure.Message}");
            }
            else if (ending.Report is { ExitCode: not 0 } report)
            {
                _guestFailures++;
                terminal.Say(
                    "ended",
                    $"{ending.Name}: {Listing.Word(report.Outcome)}{(report.ExitCode is { } code ? $" with code {code}" : "")}");
            }

            Show();
        }
    }

    public void ReportReplacing(string name, string archive)
    {
        if (Interlocked.Increment(ref _replaced) <= LogLines)
        {
            terminal.Say(
                "replacing", $"{name}: its folder held the output of another job or run, which is kept in {archive}");
        }
    }

    public void Show()
    {
        var filled = (int)((long)BarCells * _ended / jobs);
        var line = $"[{new string('#', filled)}{new string('.', BarCells - filled)}] {_ended}/{jobs} jobs, {AmountText.Format(spent(), token)}";
        if (terminal.IsLive)
        {
            terminal.ShowStatus(line);
        }
        else if (_ended > 0 && (long)_ended * LogLines / jobs > (long)(_ended - 1) * LogLines / jobs)
        {
            terminal.Say(line);
        }
    }

    public void Summarise(string folder, BatchSpending spending)
    {
        if (_keptJobs > 0)
        {
            terminal.Say(
                "hint",
                $"{_keptJobs} job(s) stopped early. Run the batch again, with a higher --budget or --timeout if they need "
                + "it: each that has a checkpoint goes on from there.");
        }

        var total = Amount.Max(spending.Paid, _paid);
        var unit = AmountUnit.For(token, total > Amount.Zero ? total : spending.Locked?.Amount ?? default);
        string?[] parts =
        [
            $"{_ended - _failures} of {jobs} results are in {folder}{(_earlier > 0 ? $", {_earlier} from earlier" : "")}",
            _guestFailures > 0 ? $"{_guestFailures} did not exit with 0" : null,
            _replaced > 0
                ? $"{_replaced} replaced result(s) are kept in {Path.Combine(folder, BatchFolder.StateName, "replaced")}"
                : null,
            total == _paid
                ? $"they cost {unit.Format(total)}"
                : $"the batch cost {unit.Format(total)} in all, of which {unit.Format(total - _paid)} went to failed, unfinished or earlier jobs",
        ];
        terminal.Say("batch", string.Join("; ", parts.OfType<string>()));
        MarketRun.SayLocked(terminal, spending.Locked, unit);
    }
}
