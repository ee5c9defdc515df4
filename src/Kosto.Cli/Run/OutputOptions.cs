using System.CommandLine;
using Kosto.Cli.Receipts;
using Kosto.Cli.Shell;

namespace Kosto.Cli.Run;

/// <summary>The options that say where a result goes, and the end of every command that receives one.</summary>
internal sealed class OutputOptions(Terminal terminal)
{
    private readonly Option<string> _folder =
        ParsedOptions.Text("--out", "DIR", "Receive the files that the job created or changed, by guest path.");
    private readonly Option<string> _report =
        ParsedOptions.Text("--report", "FILE", "Write JSON: job, outcome, exit_code, units, paid, tee.");

    public ReceiptOptions Receipt { get; } = new();

    public void AddTo(Command command) =>
        Array.ForEach<Option>([_folder, _report, Receipt.File, Receipt.Disclose], command.Add);

    /// <summary>Refuses now a report or a receipt that could not be written once the job is paid for.</summary>
    public JobOutput ToOutput(ParseResult parsed)
    {
        var output =
            new JobOutput { Stdout = terminal.Stdout, Stderr = terminal.Stderr, Folder = parsed.GetValue(_folder) };
        Receipt.Check(parsed);
        foreach (var path in new[] { parsed.GetValue(_report), parsed.GetValue(Receipt.File) }.OfType<string>())
        {
            // The file may be meant for that folder.
            output.CreateFolder();
            JobReport.CheckPlace(path);
        }

        return output;
    }

    /// <summary>Tells how the guest ended, writes the report, and gives the exit code.</summary>
    public int Finish(ParseResult parsed, JobResult result)
    {
        if (result.Trap is { } trap)
        {
            terminal.Say("trap", trap);
        }

        if (result.Outcome == Outcome.OutOfBudget)
        {
            terminal.Say("stopped", $"The program used its whole budget of {result.Units} units.");
            terminal.Say("hint", "Raise --budget if it needs more.");
        }

        if (result.StorageExhausted)
        {
            terminal.Say(
                "warning",
                "The job's storage was full and a write failed, so the output may be incomplete. Raise --storage.");
        }

        if (result.SkippedLinks is [var first, ..])
        {
            terminal.Say(
                "warning",
                $"{result.SkippedLinks.Count} symbolic link(s) could not be created safely inside --out and were left out, the first being {first}.");
        }

        if (parsed.GetValue(_report) is { } report)
        {
            JobReport.Of(result).Write(report);
        }

        Receipt.Write(parsed, result, terminal);
        return ExitCodes.Of(result);
    }
}
