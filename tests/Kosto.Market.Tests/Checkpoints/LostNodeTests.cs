using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Operations;
using Kosto.Testing;

namespace Kosto.Market.Tests.Checkpoints;

/// <summary>Brokers and nodes in processes of their own, which are killed while the client is away.</summary>
public sealed class LostNodeTests : IAsyncLifetime
{
    private const int Count = 60;
    private const int Turns = 20_000_000;
    private const long WholeUnits = 13L * Count * Turns;

    private static readonly JobRequest Request = Letters.Request(Count, Turns) with { CheckpointEvery = new Units(WholeUnits / 25) };

    private ProcessMarket _market;

    public async Task InitializeAsync() => _market = await ProcessMarket.StartAsync();

    public async Task DisposeAsync() => await _market.DisposeAsync();

    [SkippableFact]
    public async Task Run_NodesKilledAndStoppedAndTheBrokerRestarted_EndsElsewhereAndPaysForEachUnitAboutOnce()
    {
        var broker = await _market.ServeAsync("broker", "broker");
        var url = broker.UrlOf("broker");
        string[] reach = ["--broker", $"{url}"];
        string[] names = ["one", "two"];
        var nodes = (await Task.WhenAll(names.Select(name => _market.ServeAsync(name, "node", reach)))).ToList();
        var client = await _market.JoinAsync(nodes: 2, reach);
        var usual = await client.RunAsync(Request, new JobOutput(), null, _market.Token);
        var job = await client.SubmitAsync(Request, null, _market.Token);

        async Task<int> BusyNodeAsync(int attempt, double share)
        {
            var (link, _) = await client.FindAsync(job, _market.Token);
            var view = await link.RetryAsync(() => link.Api.GetJobAsync(job, -1, _market.Token), _market.Token);
            while (view.Attempts.Count <= attempt || Reached(view.Attempts[attempt]) < share * WholeUnits)
            {
                view = await link.RetryAsync(() => link.Api.GetJobAsync(job, view.Version, _market.Token), _market.Token);
            }

            return nodes.FindIndex(node => node.Events("started").Any(line => $"{line}".Contains($"{job}/{attempt}")));
        }

        // A node that is told to stop hands the job on.
        var first = await BusyNodeAsync(attempt: 0, share: 0.02);
        await nodes[first].TerminateAsync();
        Assert.Equal(0, await nodes[first].ExitAsync());

        // The runner waits at the end of its window while the broker is away.
        var second = await BusyNodeAsync(attempt: 1, share: 0);
        broker.Kill();
        var restarted = await Task.WhenAll(
            _market.ServeAsync(names[first], "node", reach), _market.ServeAsync("broker", "broker", "--listen", url.Authority));
        nodes[first] = restarted[0];

        // The killed node comes back only to say so, which spares the test the minute that its silence would take.
        await BusyNodeAsync(attempt: 1, share: 0.7);
        nodes[second].Kill();
        await _market.ServeAsync(names[second], "node", reach);

        using var stdout = new MemoryStream();
        var result = await client.CollectAsync(job, new JobOutput { Stdout = stdout }, null, _market.Token);
        var attempts = (await client.FindAsync(job, _market.Token)).Job.Attempts;
        Assert.Equal(Letters.Expected(Count, Turns), System.Text.Encoding.UTF8.GetString(stdout.ToArray()));
        Assert.Equal((usual.Units, usual.Units, 3), (result.Units, result.TotalUnits, attempts.Count));
        Assert.Contains("handed the job on", attempts[0].Failure.Message);
        Assert.NotEqual(attempts[1].Node, attempts[2].Node);
        Assert.True(result.Bill.Work <= usual.Bill.Work.Scale(110, 100), $"{result.Bill.Work} against {usual.Bill.Work}");
        Assert.True(result.Bill.Total <= usual.Bill.Total.Scale(110, 100));
    }

    private static long Reached(AttemptView attempt) => (attempt.ResumedAt?.Count ?? 0) + attempt.Units.Count;
}
