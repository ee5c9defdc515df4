using System.CommandLine;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using static Kosto.Cli.Shell.ParsedOptions;

namespace Kosto.Cli.Jobs;

/// <summary>
/// The options of <c>kosto job continue</c>. Each that is left out stays as it was for the stopped job.
/// </summary>
internal sealed class ContinueFlags
{
    private readonly Option<string> _budget =
        Text("--budget", "UNITS", "The most work from here on. [default: as before]");
    private readonly Option<string> _timeout =
        Text("--timeout", "TIME", "Stop again after this long. [default: as before]");
    private readonly Option<string> _maxPrice =
        Text("--max-price", "AMOUNT", "The most that the rest may cost. [default: as before]");
    private readonly Option<string> _retries = Text("--retries", "N", "Try again up to N times if a node fails.");
    private readonly Option<string> _checkpointEvery = RunOptions.CheckpointEveryOption();

    public Option<bool> Detach { get; } = Flag("--detach", "Print the new job's id and leave.");

    public void AddTo(Command command) =>
        Array.ForEach<Option>([_budget, _timeout, _maxPrice, _retries, _checkpointEvery, Detach], command.Add);

    public ContinueOptions Read(ParseResult parsed, Address token, JobOutput output) => new()
    {
        Budget = parsed.Read(_budget, QuantityText.ParseUnits),
        Timeout = parsed.Read(_timeout, QuantityText.ParseTime),
        MaxPrice = parsed.ReadAmount(_maxPrice, token),
        Retries = parsed.Read(_retries, QuantityText.ParseCount),
        CheckpointEvery = parsed.Read(_checkpointEvery, QuantityText.ParseUnits),
        ReturnFiles = output.Folder is not null,
    };
}
