using System.Collections.Concurrent;
using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Http;

/// <summary>How much a client has to ask.</summary>
[Collection(nameof(HttpMarket))]
public sealed class RoundTripTests(HttpMarket http)
{
    [Fact]
    public async Task Outcome_AJobThatRunsAndIsCancelled_AnswersOnlyAtItsEnd()
    {
        var id = await http.Market.Client.SubmitAsync(Programs.Spin(long.MaxValue) with { Checkpoints = false });
        var running = await http.WaitForAsync(id, JobStatus.Running);
        var desk = http.Broker.ForClient(http.Client.Address);

        var outcome = desk.GetOutcomeAsync(id, -1, default);
        Assert.False(outcome.IsCompleted);
        var raised = http.Broker.Topics.Next(Broker.Topics.OutcomeOf(id));
        Assert.True((await desk.GetJobAsync(id, running.Version, default)).Status == JobStatus.Running && !raised.IsCompleted);
        await http.Market.Client.CancelAsync(id);

        Assert.True(raised.IsCompleted);
        await outcome;
        Assert.Equal(JobStatus.Failed, (await desk.GetOutcomeAsync(id, running.Version, default)).Status);
    }

    [Fact]
    public async Task Run_WithNobodyToTellOfProgress_WaitsForTheOutcomeAndAsksForTheResultOnce()
    {
        var paths = new ConcurrentQueue<string>();
        await using var tap = await Wiretap.StartAsync(http.Url, (path, answer) =>
        {
            paths.Enqueue(path);
            return answer;
        });
        http.Market.Renew();

        await http.Market.RunAsync(Programs.Count("a b"), await http.Market.NewClientAsync(tap.Url));

        var steps = paths.Select(path => path.Split('/')[^1]).Where(step => step is "outcome" or "result" or "collect").ToList();
        Assert.Equal(["outcome", "result", "collect"], steps.Distinct());
        Assert.Equal(2, steps.Count(step => step != "outcome"));
    }
}
