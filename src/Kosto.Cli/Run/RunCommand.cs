using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Client.Local;

namespace Kosto.Cli.Run;

/// <summary><c>kosto run</c>.</summary>
internal sealed class RunCommand(Terminal terminal)
{
    private readonly PlaceOptions _place = new();
    private readonly RunOptions _job = new();
    private readonly OutputOptions _output = new(terminal);
    private readonly Option<string> _stdin =
        ParsedOptions.Text("--stdin", "FILE", "The program's standard input. [default: a pipe, if there is one]");
    private readonly Option<string> _resume =
        ParsedOptions.Text(
            "--resume", "FILE", "Go on from a checkpoint of this program, with its arguments and input.");
    private readonly Option<bool> _detach =
        ParsedOptions.Flag("--detach", "Print the job's id and leave. `kosto job get` collects it.");
    private readonly Option<bool> _dryRun =
        ParsedOptions.Flag("--dry-run", "Check the job, and show the matching offers and the most that it can cost.");

    public static Command Create(Terminal terminal)
    {
        var run = new RunCommand(terminal);
        var command = new KostoCommand(
            "run",
            "Run a program and print its output.",
            "kosto run --dev examples/wordcount.wasm --stdin README.md",
            "kosto run analyse.py --dir data::/data -- /data/sales.csv",
            "kosto run --local --out out examples/mandelbrot.wasm -- --output /picture.png",
            "kosto run --dir photos::/in --out thumbs --max-price 0.001eth resize.wasm -- /in");
        run._place.AddTo(command);
        command.Add(run._stdin);
        run._job.AddTo(command);
        run._output.AddTo(command);
        command.Add(run._resume);
        command.Add(run._detach);
        command.Add(run._dryRun);
        command.SetAction(run.RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        _place.Check(parsed);
        if (parsed.Has(_detach) && (parsed.Has(_place.Local) || parsed.Has(_place.Dev)))
        {
            throw UsageErrors.Usage(
                "--detach needs a market that outlasts this command.",
                "Start one with `kosto dev`, and leave out --local and --dev.");
        }

        _output.Receipt.RefuseWith(
            parsed, _place.Local, "A local run has no enclave to sign one. Use --dev or a broker.");
        _output.RefuseWithDetach(parsed, _detach);
        if (parsed.Has(_dryRun) && parsed.Has(_place.Local))
        {
            throw UsageErrors.Usage(
                "--dry-run asks a market for its price, and --local has none.",
                "--local alone runs the job for free and shows its units.");
        }

        await using var file = parsed.GetValue(_stdin) is { } path and not "-" ? HostFiles.OpenRead(path) : null;
        var resumeFrom = parsed.GetValue(_resume);
        var stdin = resumeFrom is null || parsed.Has(_stdin) ? file ?? terminal.PipedStdin : null;
        var request = _job.ToRequest(parsed, terminal, cancellation) with { Stdin = stdin, ResumeFrom = resumeFrom };
        request.Validate();
        request = request.WithCheckpointOpened();
        var output = parsed.Has(_dryRun) ? new JobOutput() : _output.ToOutput(parsed);
        if (parsed.Has(_place.Local))
        {
            return _output.Finish(parsed, await LocalRun.RunAsync(terminal, request, output, cancellation));
        }

        await using var market =
            await _place.OpenMarketAsync(terminal, parsed, _job.MaxBond(parsed), privateNodes: 1, cancellation);
        request = await _job.InMarketCurrencyAsync(parsed, market.Client, request, cancellation);
        if (parsed.Has(_dryRun))
        {
            DryRun.Show(terminal, request, (await market.Client.PlanAsync(request, cancellation)).Plan);
            return 0;
        }

        using var account = new MarketRun(terminal);
        var job = await market.Client.SubmitAsync(request.For(output), account, cancellation);
        if (parsed.Has(_detach))
        {
            terminal.Out.WriteLine(job);
            return 0;
        }

        var result = await account.CollectAsync(market.Client, job, output, market.Lasting, cancellation);
        return _output.Finish(parsed, result, market.Lasting);
    }
}
