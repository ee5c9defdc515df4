namespace Kosto.Testing;

internal static class Poll
{
    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(25);
    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(5);

    public static Task UntilAsync(Func<bool> condition, CancellationToken cancellation = default) => UntilAsync(() => Task.FromResult(condition()), cancellation);

    public static async Task UntilAsync(Func<Task<bool>> condition, CancellationToken cancellation = default)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        limit.CancelAfter(Limit);
        while (!await condition())
        {
            await Task.Delay(Interval, limit.Token);
        }
    }
}
