using System.Text;
using Kosto.BrokerApi.Messages;
using Kosto.Configuration;
using Kosto.Dev;

namespace Kosto.Cli.Tests.Market;

public sealed class LostKeysTests : IDisposable
{
    private readonly CliRig _cli = new();
    private readonly CancellationTokenSource _limit = new(TimeSpan.FromMinutes(5));

    public void Dispose()
    {
        _cli.Dispose();
        _limit.Dispose();
    }

    [Fact]
    public async Task Restart_WithoutTheManagersKeys_RunsTheJobsThatAreSealedAgainAndFailsTheOther()
    {
        var (spinning, waiting) = await LeaveWaitingJobsAsync(count: 3);
        var (shown, collected, neverSealed) = (waiting[0], waiting[1], waiting[2]);
        var seeds = Directory.GetFiles(_cli["home"], "attestation_manager.sealed", SearchOption.AllDirectories);
        File.Delete(Assert.Single(seeds));
        await using var market = await StartAsync();
        await using var client = await OpenClientAsync();
        await client.CancelAsync(spinning, _limit.Token);
        var broker = (await client.FindAsync(shown, _limit.Token)).Link.Api;

        // One look is enough, and the job then runs without its client.
        Assert.Contains("its keys were sealed again", (await _cli.RunAsync("job", "show", $"{shown}")).Text);
        await Poll.UntilAsync(
            async () => (await broker.GetOutcomeAsync(shown, -1, _limit.Token)).Status == JobStatus.Ready,
            _limit.Token);

        var output = await _cli.RunAsync("job", "get", $"{collected}");
        Assert.Equal((0, "0 2 7\n"), (output.Code, output.Text));

        // A client of release 0.1.0 does not understand the request, and waits for the next version.
        var request = await broker.GetJobAsync(neverSealed, -1, _limit.Token);
        var next = await broker.GetJobAsync(neverSealed, request.Version, _limit.Token);
        Assert.Equal((JobStatus.Queued, JobStatus.Failed), (request.Status, next.Status));
        var failed = await _cli.RunAsync("job", "get", $"{neverSealed}");
        Assert.Contains("did not seal them again. Nothing was paid.", failed.Stderr);
    }

    /// <summary>Stops a market whose only slot is taken by a job that never ends.</summary>
    private async Task<(JobId Spinning, List<JobId> Waiting)> LeaveWaitingJobsAsync(int count)
    {
        await using var market = await StartAsync();
        await using var client = await OpenClientAsync();
        var spin = new JobRequest(JobProgram.FromBytes(Encoding.UTF8.GetBytes(Guests.Spin)))
        {
            Budget = new Units(100_000_000_000_000),
        };
        var spinning = await client.SubmitAsync(spin, null, _limit.Token);
        List<JobId> waiting = [];
        while (waiting.Count < count)
        {
            var request = new JobRequest(JobProgram.FromFile(CliRig.Wordcount))
            {
                Stdin = new MemoryStream("one two"u8.ToArray()),
            };
            waiting.Add(await client.SubmitAsync(request, null, _limit.Token));
        }

        return (spinning, waiting);
    }

    private Task<DevMarket> StartAsync() =>
        DevMarket.StartAsync(new KostoHome(_cli["home"]), new DevOptions { Nodes = 1 }, _limit.Token);

    private Task<KostoClient> OpenClientAsync() =>
        KostoClient.OpenAsync(new KostoClientOptions { Home = _cli["home"] });
}
