using Kosto.Baselines.Gas;
using Kosto.EnclaveHost;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Market.Tests.Baseline;

/// <summary>The baseline works, and fails in the two ways that the paper names.</summary>
public sealed class SimpleMarketTests
{
    [Fact]
    public async Task Run_HonestNode_IsPaidAndDelivers()
    {
        var outcome = await RunAsync(GasJobs.Short(), NodeConduct.Honest);

        Assert.Equal(SimpleMarket.Reward, outcome.Paid);
        Assert.Equal(GasJobs.Greeting.ToArray(), outcome.Stdout);
    }

    [Fact]
    public async Task Run_EnclaveDiesMidway_PaysNothingForTheWorkDone()
    {
        var outcome = await RunAsync(GasJobs.Endless(), NodeConduct.Aborts);

        Assert.True(outcome.Worked.Count > 0);
        Assert.Equal(Amount.Zero, outcome.Paid);
    }

    [Fact]
    public async Task Run_NodeDropsTheResult_IsPaidInFull()
    {
        var outcome = await RunAsync(GasJobs.Short(), NodeConduct.Withholds);

        Assert.Equal(SimpleMarket.Reward, outcome.Paid);
        Assert.Null(outcome.Stdout);
    }

    private static async Task<SimpleOutcome> RunAsync(JobRequest request, NodeConduct conduct)
    {
        using var folder = new TempFolder();
        await using var enclaves = await NodeEnclaves.StartAsync(new EnclaveOptions { StateFolder = folder.Path, WarmRunners = 0 }, NullLogger.Instance, CancellationToken.None);
        var market = await SimpleMarket.StartAsync(enclaves, CancellationToken.None);
        var outcome = await market.RunAsync(request, conduct, CancellationToken.None);
        Assert.Equal(Amount.Zero, market.InEscrow);
        return outcome;
    }
}
