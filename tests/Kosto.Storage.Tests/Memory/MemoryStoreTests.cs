using Kosto.Storage.Memory;
using Kosto.Storage.Tests.Rows;

namespace Kosto.Storage.Tests.Memory;

public sealed class MemoryStoreTests : StoreSuite
{
    [Fact]
    public void Write_Always_IsCompleteOnReturn()
    {
        var store = new MemoryStore();
        Assert.True(store.WriteAsync(Increment).IsCompletedSuccessfully);
        Assert.True(store.ReadAsync(Counter).IsCompletedSuccessfully);
        Assert.True(store.WriteAsync(_ => throw new FormatException()).IsFaulted);
    }

    [Fact]
    public async Task Copy_ThenWrite_LeavesTheCopyAsItWas()
    {
        var store = new MemoryStore();
        await store.WriteAsync(Increment);
        var copy = store.Copy();
        await store.WriteAsync(Increment);
        Assert.Equal([new Note("counter", Rank: 1)], await copy.ReadAsync(reader => reader.Scan(Notes)));
    }

    internal override Task<IStore> OpenAsync() => Task.FromResult<IStore>(new MemoryStore());
}

public sealed class RoundTripMemoryStoreTests : StoreSuite
{
    [Fact]
    public async Task Put_ValueThatJsonDrops_LosesItAsARestartWould()
    {
        var table = new Table<Tuple<(int, int)>>("pairs", _ => "a");
        await using var store = await OpenAsync();
        await store.WriteAsync(writer => writer.Put(table, Tuple.Create((1, 2))));
        Assert.Equal((0, 0), await store.ReadAsync(reader => reader.Find(table, "a").Item1));
    }

    internal override Task<IStore> OpenAsync() => Task.FromResult<IStore>(new MemoryStore(roundTrip: true));
}
