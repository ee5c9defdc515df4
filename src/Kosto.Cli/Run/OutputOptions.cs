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
        ParsedOptions.Text("--report", "FILE", "Write JSON: job, outcome, exit_code, units, paid, tee, total_units.");
    private readonly Option<string> _checkpoint =
        ParsedOptions.Text(
            "--checkpoint", "FILE", "Save a checkpoint if the job stops early, for `kosto run --resume`.");

    public ReceiptOptions Receipt { get; } = new();

    public void AddTo(Command command) =>
        Array.ForEach<Option>([_folder, _report, _checkpoint, Receipt.File, Receipt.Disclose], command.Add);

    /// <summary>Refuses now a report or a receipt that could not be written once the job is paid for.</summary>
    public JobOutput ToOutput(ParseResult parsed)
    {
        var output = new JobOutput
        {
            Stdout = terminal.Stdout,
            Stderr = terminal.Stderr,
            Folder = parsed.GetValue(_folder),
            CheckpointFile = parsed.GetValue(_checkpoint),
        };
        Receipt.Check(parsed);
        foreach (var path in new[] { parsed.GetValue(_report), parsed.GetValue(Receipt.File) }.OfType<string>())
        {
            // The file may be meant for that folder.
            output.CreateFolder();
            JobReport.CheckPlace(path);
        }

        return output;
    }

    /// <summary>Refuses the options that need the job's end, for a command that leaves before it.</summary>
    public void RefuseWithDetach(ParseResult parsed, Option detach)
    {
        Receipt.RefuseWith(parsed, detach, "Pass --receipt to `kosto job get`.");
        if (parsed.Has(_checkpoint) && parsed.Has(detach))
        {
            throw UsageErrors.Usage(
                "There is no checkpoint to save with --detach.", "Pass --checkpoint to `kosto job get`.");
        }
    }

    /// <summary>
    /// Tells how the guest ended, writes the report, and gives the exit code. For a job that was cut short it throws why.
    /// </summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="result">The job's.</param>
    /// <param name="isLasting">Its market outlasts this command, so that the job can be continued there.</param>
    public int Finish(ParseResult parsed, JobResult result, bool isLasting = true)
    {
        if (result.Trap is { } trap)
        {
            terminal.Say("trap", trap);
        }

        if (result.Outcome == Outcome.OutOfBudget)
        {
            terminal.Say("stopped", $"The program used its whole budget of {result.Units} units.");
            var canContinue = result is { CanContinue: true, JobId: not null } && isLasting;
            terminal.Say("hint", canContinue
                ? $"Its work is kept. `kosto job continue {result.JobId?.Short}` carries on, with a new --budget if given."
                : "Raise --budget if it needs more.");
        }

        if (result.CanContinue && parsed.GetValue(_checkpoint) is { } checkpoint)
        {
            terminal.Say("checkpoint", $"saved. Go on with `kosto run --resume {checkpoint} PROGRAM`.");
        }
        else if (result.Outcome == Outcome.OutOfBudget && parsed.Has(_checkpoint))
        {
            terminal.Say("checkpoint", "none was saved: the program had not started, or cannot be checkpointed.");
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
        return result.Interruption switch
        {
            null => ExitCodes.Of(result),

            // A private market ends with this command, so its job cannot be continued as the hint says.
            KostoException cause when !isLasting => throw new KostoException(
                cause.Error, cause.Message, "Allow more time, or save its work with --checkpoint FILE."),
            var cause => throw cause,
        };
    }
}
