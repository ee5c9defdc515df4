using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Client.Batches;
using Kosto.Common.Text;

namespace Kosto.Cli.Batches;

/// <summary><c>kosto batch --cancel</c>.</summary>
internal sealed class BatchCancelCommand(Terminal terminal, string path)
{
    private static readonly TimeSpan RetryInterval = TimeSpan.FromMilliseconds(250);

    /// <param name="openMarket">
    /// Opens the batch's market, or is null for a batch whose jobs end with its process.
    /// </param>
    /// <param name="cancellation">Stops the cancelling.</param>
    public async Task<int> RunAsync(Func<Task<MarketAccess>>? openMarket, CancellationToken cancellation)
    {
        if (!Directory.Exists(Path.Combine(path, BatchFolder.StateName)))
        {
            throw new KostoException(
                KostoError.NotFound, $"No batch has written to {path}.", "Name the batch's folder with --out.");
        }

        using var folder = await TakeOverAsync(cancellation);
        if (openMarket is null)
        {
            terminal.Say("cancelled", $"No batch runs in {path} now.");
            return ExitCodes.Success;
        }

        await using var access = await openMarket();
        var market = new BatchMarket(access.Client, folder.Id, new SpendingCap(null));
        var jobs = await market.ReadJobsAsync(cancellation);
        var cancelled = await BatchCancellation.CancelAsync(
            access.Client, jobs, error => terminal.Say("warning", error.Message), cancellation);
        terminal.Say(
            "cancelled",
            $"{cancelled} of the {jobs.Count} job(s) that this home folder submitted. Finished results stay in {path}.");

        var spending = await market.ReadSpendingAsync(cancellation);
        var unit = AmountUnit.For(
            jobs is [var first, ..] ? first.Token : Address.NativeCoin,
            spending.Paid,
            spending.Locked?.Amount ?? default);
        terminal.Say("paid", $"{unit.Format(spending.Paid)} over all the batch's runs");
        MarketRun.SayLocked(terminal, spending.Locked, unit);
        return ExitCodes.Success;
    }

    /// <summary>A batch that still runs would submit more jobs, so it is stopped first.</summary>
    private async Task<BatchFolder> TakeOverAsync(CancellationToken cancellation)
    {
        using var notice = new WaitingNotice(terminal, TimeProvider.System);
        while (true)
        {
            try
            {
                return new BatchFolder(path);
            }
            catch (KostoException error) when (error.Error == KostoError.Conflict)
            {
                new BatchStopRequest(path).Make();
                notice.Set($"the batch that runs in {path} has been asked to stop");
            }

            await Task.Delay(RetryInterval, cancellation);
        }
    }
}
