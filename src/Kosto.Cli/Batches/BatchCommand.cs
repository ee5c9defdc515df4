using System.CommandLine;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Client.Batches;
using Kosto.Configuration;

namespace Kosto.Cli.Batches;

/// <summary><c>kosto batch</c>.</summary>
internal sealed class BatchCommand(Terminal terminal)
{
    private const string DefaultFolder = "results";

    private readonly PlaceOptions _place = new();
    private readonly RunOptions _job = new("The most that the whole batch may cost, over all its runs.");
    private readonly Option<string> _list = ParsedOptions.Text(
        "--jobs", "FILE", "JSON Lines, a job a line: name, args, env, stdin, files, dirs, budget, seed.");
    private readonly Option<string> _folder = ParsedOptions.Text(
        "--out", "DIR", $"Gets a folder for each job. Run again to resume. [default: {DefaultFolder}]");
    private readonly Option<string> _parallel = ParsedOptions.Text(
        "--parallel",
        "N",
        $"Jobs in flight, up to {Batch.MaxParallel}. [default: {PaidBatch.JobsPerSlot} for each slot on offer]");
    private readonly Option<bool> _cancel =
        ParsedOptions.Flag("--cancel", "Stop the batch in --out, and cancel its unfinished jobs. It needs no PROGRAM.");
    private readonly Option<string[]> _each = ParsedOptions.Repeated(
        "--each", "FILE...", $"One job for each file: its stdin, or copied in where ARGS say {JobList.FileMark}.");

    public static Command Create(Terminal terminal)
    {
        var it = new BatchCommand(terminal);
        it._each.AllowMultipleArgumentsPerToken = true;
        var command = new KostoCommand(
            "batch",
            "Run one program over many inputs.",
            "kosto batch examples/wordcount.wasm --each docs/*.md --max-price 0.001eth",
            "kosto batch --dev examples/mandelbrot.wasm --jobs examples/tiles.jsonl --out tiles",
            "kosto batch --cancel --out tiles")
        {
            it._each, it._list, it._folder, it._parallel, it._cancel,
        };
        it._place.AddTo(command);
        it._job.AddTo(command);

        // Only --cancel does without the program.
        command.Arguments[0].Arity = ArgumentArity.ZeroOrOne;
        command.SetAction(it.RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        _place.Check(parsed);
        if (parsed.Has(_cancel))
        {
            return await CancelAsync(parsed, cancellation);
        }

        if (parsed.GetResult(parsed.CommandResult.Command.Arguments[0]) is not { Tokens.Count: > 0 })
        {
            throw UsageErrors.Usage("PROGRAM is missing.", "See `kosto batch --help`.");
        }

        if (parsed.Has(_each) == parsed.Has(_list))
        {
            throw UsageErrors.Usage(
                "A batch takes its jobs from one of --each and --jobs.", "See `kosto batch --help`.");
        }

        // --max-price is for the whole batch, and not for each job.
        var common = _job.ToRequest(parsed, terminal, cancellation) with { MaxPrice = null };
        var jobs = parsed.GetValue(_list) is { } list
            ? JobList.Read(common, list)
            : JobList.OfFiles(common, parsed.GetValue(_each) ?? []);
        var parallel = parsed.ReadCount(_parallel, 1, Batch.MaxParallel);
        using var folder = new BatchFolder(parsed.GetValue(_folder) ?? DefaultFolder);
        if (parsed.Has(_place.Local))
        {
            var runner = new LocalRunner(terminal.Home, TimeProvider.System, Entropy.System);
            var local = Batch.Local(folder, runner);
            return await WatchAsync(local, folder, jobs, parallel ?? Environment.ProcessorCount, null, cancellation);
        }

        await using var access = await _place.OpenMarketAsync(
            terminal, parsed, _job.MaxBond(parsed), Math.Clamp(Environment.ProcessorCount, 2, 8), cancellation);
        var cap = (await _job.InMarketCurrencyAsync(parsed, access.Client, common, cancellation)).MaxPrice;
        var paid = await PaidBatch.OpenAsync(access.Client, folder, jobs, cap, cancellation);
        if (paid.Info.Managers.Any(manager => manager.Kind == TeeKind.Simulated))
        {
            terminal.Say("warning", MarketRun.SimulatedWarning);
        }

        return await WatchAsync(paid.Batch, folder, jobs, parallel ?? paid.DefaultParallel, paid, cancellation);
    }

    private Task<int> CancelAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var hasLastingMarket = !parsed.Has(_place.Local) && !parsed.Has(_place.Dev)
            && Profile.TryRead(terminal.Home) is not null;
        Task<MarketAccess> OpenAsync() => _place.OpenMarketAsync(terminal, parsed, null, privateNodes: 0, cancellation);
        var command = new BatchCancelCommand(terminal, parsed.GetValue(_folder) ?? DefaultFolder);
        return command.RunAsync(hasLastingMarket ? OpenAsync : null, cancellation);
    }

    private async Task<int> WatchAsync(
        Batch batch,
        BatchFolder folder,
        IReadOnlyList<BatchJob> jobs,
        int parallel,
        PaidBatch? billing,
        CancellationToken cancellation)
    {
        var progress = new BatchProgress(
            terminal, jobs.Count, billing?.Info.Token ?? Address.NativeCoin, () => billing?.PaidSoFar ?? Amount.Zero);
        batch.Replacing = progress.ReportReplacing;
        progress.Show();
        try
        {
            await using var monitor = new BatchMonitor(terminal, folder, billing?.Market.Waits, cancellation);
            await batch.RunAsync(jobs, parallel, progress.Report, monitor.Stopping);
            return progress.ExitCode;
        }
        catch (OperationCanceledException) when (cancellation.IsCancellationRequested)
        {
            terminal.Say(
                "detached",
                $"Run the same command again to resume. Nothing is paid for twice. `kosto batch --cancel --out {folder.Root}` stops the jobs that run on.");
            throw;
        }
        catch (OperationCanceledException) when (new BatchStopRequest(folder.Root).IsMade)
        {
            throw new KostoException(
                KostoError.Cancelled,
                "The batch was cancelled.",
                "Run the same command again to resume: finished jobs are kept.");
        }
        finally
        {
            progress.Summarise(
                folder.Root,
                billing is null ? new BatchSpending(Amount.Zero, null) : await billing.ReadSpendingAsync());
        }
    }
}
