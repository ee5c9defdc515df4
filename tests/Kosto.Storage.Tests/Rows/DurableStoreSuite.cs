using Kosto.Storage.Rows;
using Kosto.Storage.Tests.Processes;

namespace Kosto.Storage.Tests.Rows;

/// <summary>What a store promises that outlives its process and is shared with others.</summary>
public abstract class DurableStoreSuite : StoreSuite
{
    /// <summary>The path or URL by which another process opens the same data.</summary>
    internal abstract string Place { get; }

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
    public async Task Open_FormatOne_KeysWaitingJobsByTheirArrival()
    {
        var (table, job) = (new Table<Waiting>("waiting", row => row.Job, Rank: row => row.Serial), new Waiting("ab", Serial: 9, Arrival: 7));
        await using (var old = await OpenAsync())
        {
            await old.WriteAsync(writer => writer.Put(table, job));
            await old.WriteAsync(Increment);
        }

        SetFormat(1);

        await using var store = await OpenAsync();
        Assert.Equal((job, null, 1), await store.ReadAsync(reader => (reader.Find(table, "7"), reader.Find(table, "ab"), Counter(reader))));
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
    public async Task Write_RowPastTheLimitAmongOthers_FailsOnlyItsOwnBody()
    {
        await using var store = await OpenAsync();
        var large = new Note("large", Text: new string('x', RowCodec.MaxRowBytes));
        var (before, refused, after) = (store.WriteAsync(Increment), store.WriteAsync(writer => (Increment(writer), Put(writer))), store.WriteAsync(Increment));
        Assert.Equal(KostoError.LimitExceeded, (await Assert.ThrowsAsync<KostoException>(() => refused)).Error);
        Assert.Equal((1, 2), (await before, await after));

        bool Put(IWriter writer)
        {
            writer.Put(Notes, large);
            return true;
        }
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

    [SkippableFact]
    public async Task Write_ProcessKilledWhileAnotherWrites_KeepsAllThatWasAcknowledgedAndNoHalfOfAnything()
    {
        using var victim = await Child.StartAsync("count", Place, "2000");
        using var survivor = await Child.StartAsync("count", Place, "60");
        victim.Go();
        List<string> counts = [await victim.ReadLineAsync()];
        survivor.Go();
        counts.Add(await survivor.ReadLineAsync());
        victim.Kill();
        counts.AddRange([.. (await victim.ReadRestAsync()).Except(["done"]), .. await survivor.ReadRestAsync()]);

        Assert.True(counts.Remove("done"), counts[^1]);
        Assert.Distinct(counts);
        await AssertCountedAsync(counts.Count, unacknowledged: 1);
    }

    internal async Task AssertCountedAsync(int acknowledged, int unacknowledged = 0)
    {
        await using var store = await OpenAsync();
        var (counter, rows) = await store.ReadAsync(reader => (Counter(reader), reader.Count(Plain)));
        Assert.Equal(counter, rows);
        Assert.InRange(counter, acknowledged, acknowledged + unacknowledged);
    }

    internal abstract void SetFormat(int version);

    private sealed record Waiting(string Job, long Serial, long Arrival);
}
