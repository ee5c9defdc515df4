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
    private const int MaxParallel = 200;

    /// <summary>Jobs in flight for each slot, so that a node's next job is already waiting when it ends one.</summary>
    private const int JobsPerSlot = 3;

    private readonly PlaceOptions _place = new();
    private readonly RunOptions _job = new("The most that the whole batch may cost, over all its runs.");
    private readonly Option<string> _list = ParsedOptions.Text(
        "--jobs", "FILE", "JSON Lines, a job a line: name, args, env, stdin, files, dirs, budget, seed.");
    private readonly Option<string> _folder = ParsedOptions.Text(
        "--out", "DIR", $"Gets a folder for each job. Run again to resume. [default: {DefaultFolder}]");
    private readonly Option<string> _parallel = ParsedOptions.Text(
        "--parallel", "N", $"Jobs in flight, up to {MaxParallel}. [default: {JobsPerSlot} for each slot on offer]");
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

        var common = _job.ToRequest(parsed, terminal, cancellation);
        var jobs = parsed.GetValue(_list) is { } list
            ? JobList.Read(common, list)
            : JobList.OfFiles(common, parsed.GetValue(_each) ?? []);
        var parallel = parsed.ReadCount(_parallel, 1, MaxParallel);
        using var folder = new BatchFolder(parsed.GetValue(_folder) ?? DefaultFolder);
        if (parsed.Has(_place.Local))
        {
            var runner = new LocalRunner(terminal.Home, TimeProvider.System, Entropy.System);
            var local = new Batch(
                folder,
                (job, _, output, stop) => job.WithRequestAsync(request => runner.RunAsync(request, output, null, stop)));
            return await WatchAsync(local, folder, jobs, parallel ?? Environment.ProcessorCount, null, cancellation);
        }

        await using var access = await _place.OpenMarketAsync(
            terminal, parsed, _job.MaxBond(parsed), Math.Clamp(Environment.ProcessorCount, 2, 8), cancellation);
        var allowance =
            new SpendingCap((await _job.InMarketCurrencyAsync(parsed, access.Client, common, cancellation)).MaxPrice);
        var market = new BatchMarket(access.Client, folder.Id, allowance);
        var submitted = await market.LoadAsync(cancellation);

        // A private market keeps no record of its own from one run to the next.
        var paidElsewhere = Amount.Sum(
            jobs.Where(job => !submitted.Contains(job.Name))
                .Select(job => folder.ReportOf(job.Name)?.Paid ?? Amount.Zero));
        allowance.Carry(paidElsewhere);
        var info = await access.Client.WithFirstBrokerAsync((_, listed) => Task.FromResult(listed), cancellation);
        if (info.Managers.Any(manager => manager.Kind == TeeKind.Simulated))
        {
            terminal.Say("warning", MarketRun.SimulatedWarning);
        }

        var share = allowance.Cap?.Scale(1, jobs.Count);
        var paid = new Batch(
            folder, (job, fingerprint, output, stop) => market.RunAsync(job with { Request = job.Request with { MaxPrice = null, BatchShare = share } }, fingerprint, output, stop));
        parallel ??= Math.Clamp(JobsPerSlot * info.Offers.Sum(listed => listed.Offer.Slots), 1, MaxParallel);
        return await WatchAsync(
            paid, folder, jobs, parallel.Value, new Billing(market, info.Token, paidElsewhere), cancellation);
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
        Billing? billing,
        CancellationToken cancellation)
    {
        var progress = new BatchProgress(
            terminal, jobs.Count, billing?.Token ?? Address.NativeCoin, () => billing?.PaidSoFar ?? Amount.Zero);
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
                folder.Root, billing is null ? new BatchSpending(Amount.Zero, null) : await billing.ReadAsync());
        }
    }

    /// <summary>Where a batch on a market learns what it has cost.</summary>
    /// <param name="Market">Has the jobs that this home folder submitted.</param>
    /// <param name="Token">The currency.</param>
    /// <param name="PaidElsewhere">What the folder's other results cost.</param>
    private sealed record Billing(BatchMarket Market, Address Token, Amount PaidElsewhere)
    {
        public Amount PaidSoFar => Market.Paid + PaidElsewhere;

        public async Task<BatchSpending> ReadAsync()
        {
            var spending = await Market.ReadSpendingAsync(CancellationToken.None);
            return spending with { Paid = spending.Paid + PaidElsewhere };
        }
    }
}
