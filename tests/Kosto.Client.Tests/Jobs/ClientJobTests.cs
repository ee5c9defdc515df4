using Kosto.BrokerApi.Messages;
using Kosto.Client.Tests.Support;

namespace Kosto.Client.Tests.Jobs;

public sealed class ClientJobTests : IDisposable
{
    private readonly TestClient _client = new();

    public void Dispose() => _client.Dispose();

    [Fact]
    public async Task WithView_OlderThanTheStoredOne_ChangesNothing()
    {
        var (job, _) = await _client.LockAsync();
        var running = job.WithView(ScriptedBroker.View(job.Id, JobStatus.Running, version: 5));

        Assert.Same(running, running.WithView(ScriptedBroker.View(job.Id, JobStatus.Queued, version: 4)));
    }

    [Fact]
    public async Task WithView_BrokerThatSendsTooMuch_IsCutDownAndCleaned()
    {
        var (job, _) = await _client.LockAsync();
        var attempts = Enumerable.Repeat(new AttemptView(default, default, null), 9).ToArray();
        var events = Enumerable.Repeat(new JobEvent(default, "\e[2J"), 500).ToList();

        job = job.WithView(ScriptedBroker.View(job.Id, JobStatus.Running, 1, attempts) with { Timeline = events });

        Assert.Equal((2, 100), (job.Attempts.Count, job.Timeline.Count));
        Assert.DoesNotContain('\e', job.Timeline[0].What);
    }

    [Fact]
    public async Task WithSecret_ThatOpensNoLockedResult_IsIgnored() =>
        Assert.Null((await _client.LockAsync()).Job.WithSecret(Entropy.System.NewSecret()).DeliverySecret);

    [Theory]
    [InlineData(1_000_000_000, 800_000_000)]
    [InlineData(9_000_000_000, 1_600_000_000)]
    public async Task Bill_PriceThatTheBrokerNames_CountsOnlyUpToTheCeiling(ulong price, ulong work)
    {
        var (job, _) = await _client.LockAsync();
        var attempt = new AttemptView(default, job.Terms.Budget, null, new Amount(price));

        var bill = job.WithView(ScriptedBroker.View(job.Id, JobStatus.Running, 1, attempt)).Bill();

        Assert.Equal((new Amount(work), Amount.Zero), (bill.Total, bill.Delivery));
    }
}
