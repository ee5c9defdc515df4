namespace Kosto.Storage.Tests;

/// <summary>What a store promises that outlives its process and is shared with others.</summary>
public abstract class DurableStoreSuite : StoreSuite
{
    [SkippableFact]
    public async Task Open_ByManyAtOnceOnNothing_SharesOneStoreAndLosesNoUpdate()
    {
        var counts = await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => Task.Run(async () =>
        {
            await using var store = await OpenAsync();
            return await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => store.WriteAsync(Increment)));
        })));
        Assert.Equal(Enumerable.Range(1, 80).Select(count => (long)count), counts.SelectMany(count => count).Order());
    }

    [SkippableFact]
    public async Task Dispose_WithWritesQueued_FinishesThemAndRefusesMore()
    {
        var store = await OpenAsync();
        var writes = Enumerable.Range(0, 50).Select(_ => store.WriteAsync(Increment)).ToList();
        await store.DisposeAsync();
        await Task.WhenAll(writes);
        await Assert.ThrowsAsync<ObjectDisposedException>(() => store.WriteAsync(Increment));
        await using var reopened = await OpenAsync();
        Assert.Equal(50, await reopened.ReadAsync(Counter));
    }

    [SkippableFact]
    public async Task Find_LargeRow_IsParsedOnceUntilAnotherProcessChangesIt()
    {
        await using var store = await OpenAsync();
        await using var other = await OpenAsync();
        foreach (var letter in "ab")
        {
            var note = new Note("large", Text: new string(letter, 50_000));
            await other.WriteAsync(writer => writer.Put(Notes, note));
            var first = await store.ReadAsync(reader => reader.Find(Notes, "large"));
            Assert.Equal(note, first);
            Assert.Same(first, await store.WriteAsync(writer => writer.Find(Notes, "large")));
        }
    }

    [SkippableFact]
    public async Task Write_QueuedBehindAnother_SharesItsCommitAndCanBeCancelledUntilItStarts()
    {
        await using var store = await OpenAsync();
        using var queued = new ManualResetEventSlim();
        using var reached = new SemaphoreSlim(0);
        using var finish = new ManualResetEventSlim();
        using var cancellation = new CancellationTokenSource();
        var first = store.WriteAsync(writer => queued.Wait(Patience) ? Increment(writer) : -1);
        var cancelled = store.WriteAsync(Increment, cancellation.Token);
        var last = store.WriteAsync(writer => reached.Release() == 0 && finish.Wait(Patience) ? Increment(writer) : -1);
        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => cancelled);
        queued.Set();

        Assert.True(await reached.WaitAsync(Patience));
        Assert.False(first.IsCompleted);
        Assert.Equal(0, await store.ReadAsync(Counter));
        finish.Set();
        Assert.Equal((1, 2), (await first, await last));
    }
}
