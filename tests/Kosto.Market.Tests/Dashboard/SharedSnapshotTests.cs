using Kosto.Server.Dashboard;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Market.Tests.Dashboard;

public sealed class SharedSnapshotTests
{
    private readonly FakeTimeProvider _clock = new();
    private int _made;

    [Fact]
    public async Task Get_ManyViewersOneOfWhomLeaves_ShareOneReadingUntilItIsOld()
    {
        var reading = new TaskCompletionSource();
        var snapshot = new SharedSnapshot(
            async () =>
            {
                await reading.Task;
                return [(byte)Interlocked.Increment(ref _made)];
            },
            _clock);

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => snapshot.GetAsync(new CancellationToken(canceled: true)));
        var viewers = Task.WhenAll(Enumerable.Range(0, 100).Select(_ => snapshot.GetAsync(default)));
        reading.SetResult();

        Assert.All(await viewers, json => Assert.Equal([1], json));
        Assert.Equal([1], await snapshot.GetAsync(default));
        _clock.Advance(TimeSpan.FromSeconds(1));
        Assert.Equal([2], await snapshot.GetAsync(default));
    }

    [Fact]
    public async Task Get_AfterAFailure_TriesAgain()
    {
        var snapshot = new SharedSnapshot(() => ++_made == 1 ? throw new IOException() : Task.FromResult<byte[]>([2]), _clock);

        await Assert.ThrowsAsync<IOException>(() => snapshot.GetAsync(default));

        Assert.Equal([2], await snapshot.GetAsync(default));
    }
}
