using System.Text.RegularExpressions;
using Kosto.Cli.Tests.Market;
using Kosto.Common.Text;

namespace Kosto.Cli.Tests.Batches;

public sealed class WaitingJobTests : MarketRig
{
    [Fact]
    public async Task BatchAndRun_OnABusyMarket_SayWhyTheyWaitUntilTheBatchIsCancelled()
    {
        var inputs = Enumerable.Range(0, 3).Select(index => Cli.Write($"{index}.txt", "x"));
        using var batch = new KostoProcess(Cli["home"], ["batch", Cli.Write("spin.wat", Guests.Spin), "--budget", "1e14", "--each", .. inputs, "--out", Cli["out"]]);
        await UntilItSaysAsync(batch, "waiting: every node that can run it is busy");
        using var run = new KostoProcess(Cli["home"], "run", CliRig.Wordcount);
        await UntilItSaysAsync(run, "waiting: every node that can run it is busy");
        var waiting = (await JsonAsync("job", "list"))[0].GetProperty("job").GetString();
        Assert.Matches(@"still locked: .*, due to be free by \d{4}-", (await SucceedAsync("job", "show", waiting)).Text);
        Assert.True((await JsonAsync("channel", "list"))[0].GetProperty("locked_until").TryGetDateTimeOffset(out _));

        var cancel = await SucceedAsync("batch", "--cancel", "--out", Cli["out"]);

        Assert.Contains("cancelled: 3 of the 3 job(s)", cancel.Stderr);
        Assert.Equal((125, 0), (await batch.ExitAsync(), await run.ExitAsync()));
        Assert.Contains("The batch was cancelled", batch.Stderr);
        var jobs = (await JsonAsync("job", "list")).EnumerateArray().ToList();
        Assert.Equal(["delivered", "cancelled", "cancelled", "cancelled"], jobs.Select(job => job.GetProperty("status").GetString()));
        Assert.DoesNotContain("doctor", (await Cli.RunAsync("job", "get", jobs[1].GetProperty("job").GetString())).Stderr);
    }

    [Fact]
    public async Task Batch_WithAJobThatWasPaidAndHasNoResult_ReportsAllThatItSpent()
    {
        // The cap buys the job less than its budget, so it is paid for and its result is not kept.
        var batch = await Cli.RunAsync("batch", Cli.Write("spin.wat", Guests.Spin), "--each", Cli.Write("a.txt", "x"), "--out", Cli["out"], "--max-price", "0.01gwei");

        var settled = new Amount(Wei((await JsonAsync("channel", "list"))[0], "settled"));
        Assert.NotEqual(Amount.Zero, settled);
        Assert.Equal(settled, AmountText.Parse(Regex.Match(batch.Stderr, "batch: 0 of 1 results .* the batch cost (.+) in all").Groups[1].Value));
    }

    private static async Task UntilItSaysAsync(KostoProcess process, string text)
    {
        await Poll.UntilAsync(() => process.HasExited || process.Stderr.Contains(text, StringComparison.Ordinal));
        Assert.Contains(text, process.Stderr);
    }
}
