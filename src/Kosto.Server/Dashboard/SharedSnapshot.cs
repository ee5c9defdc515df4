namespace Kosto.Server.Dashboard;

/// <summary>
/// One snapshot for all viewers, made only when one asks. However many there are, the service spends most of its time
/// on other things.
/// </summary>
internal sealed class SharedSnapshot(Func<Task<byte[]>> make, TimeProvider clock)
{
    /// <summary>Below the second between a page's requests, so that a lone viewer gets a new one each time.</summary>
    private static readonly TimeSpan ShortestLife = TimeSpan.FromMilliseconds(800);

    private static readonly TimeSpan LongestLife = TimeSpan.FromSeconds(5);

    /// <summary>A snapshot is kept this many times as long as it took to make.</summary>
    private const int Rest = 4;

    private readonly Lock _gate = new();
    private Task<Made>? _latest;

    /// <param name="cancellation">Ends this viewer's wait, and not the work that others share.</param>
    public async Task<byte[]> GetAsync(CancellationToken cancellation)
    {
        Task<Made> latest;
        lock (_gate)
        {
            latest = _latest = _latest is null || IsSpent(_latest)
                ? Task.Run(MakeAsync, CancellationToken.None)
                : _latest;
        }

        return (await latest.WaitAsync(cancellation)).Json;
    }

    private bool IsSpent(Task<Made> task) =>
        task.IsCompleted && (!task.IsCompletedSuccessfully || clock.GetElapsedTime(task.Result.At) >= task.Result.Life);

    private async Task<Made> MakeAsync()
    {
        var start = clock.GetTimestamp();
        var json = await make();
        var life = Math.Clamp(clock.GetElapsedTime(start).Ticks * Rest, ShortestLife.Ticks, LongestLife.Ticks);
        return new Made(json, clock.GetTimestamp(), TimeSpan.FromTicks(life));
    }

    private sealed record Made(byte[] Json, long At, TimeSpan Life);
}
