using System.Threading.Channels;
using Kosto.Storage.Files;
using Kosto.Storage.Remote.Postgres;
using Kosto.Storage.Tests.Rows;
using Kosto.Testing.Fakes.BackEnds;

namespace Kosto.Storage.Tests.Postgres;

public sealed class PostgresStoreTests : DurableStoreSuite, IDisposable
{
    private readonly Lazy<TestDatabase> _database = new(() => new TestDatabase());

    internal override string Place => _database.Value.Url;

    public void Dispose()
    {
        if (_database.IsValueCreated)
        {
            _database.Value.Dispose();
        }
    }

    [SkippableFact]
    public async Task Notify_OnOneReplica_ReachesAnotherAlsoAfterTheServerDropsEveryConnection()
    {
        await using var sender = await OpenAsync();
        await using var receiver = await OpenAsync();
        var topics = Channel.CreateUnbounded<string>();
        receiver.Notified += topic => topics.Writer.TryWrite(topic);
        await SendAsync("job 'é'", 1);
        _database.Value.Disconnect();
        Assert.Equal("*", await NextAsync());
        await SendAsync("later", 2);

        Task<string> NextAsync() => topics.Reader.ReadAsync().AsTask().WaitAsync(Patience);

        async Task SendAsync(string topic, int count)
        {
            await sender.WriteAsync(writer =>
            {
                Increment(writer);
                writer.Notify(topic);
            });
            Assert.Equal(topic, await NextAsync());
            Assert.Equal(count, await receiver.ReadAsync(Counter));
        }
    }

    [SkippableFact]
    public async Task Write_ConnectionLostMidway_FailsWholeAndTheNextOneWorks()
    {
        await using var store = await OpenAsync();
        var error = await Assert.ThrowsAsync<KostoException>(() => store.WriteAsync(writer =>
        {
            Increment(writer);
            Increment(writer);
            _database.Value.Disconnect();
        }));
        Assert.Equal(KostoError.StoreFailure, error.Error);
        Assert.Equal(1, await store.WriteAsync(Increment));
    }

    [SkippableFact]
    public async Task Write_MoreRowsThanAreHeldBackAndThenAFault_UndoesThemAll()
    {
        await using var store = await OpenAsync();
        await Assert.ThrowsAsync<FormatException>(() => store.WriteAsync(writer =>
        {
            Enumerable.Range(0, 600).ToList().ForEach(i => writer.Put(Plain, new Note($"{i}")));
            _ = writer.Count(Plain) == 600 ? throw new FormatException() : 0;
        }));
        Assert.Equal(0, await store.ReadAsync(reader => reader.Count(Plain)));
    }

    [SkippableFact]
    public void Session_OnAServerThatDoesNotWaitForItsDisk_WaitsEvenAfterARollback()
    {
        _database.Value.ExecuteOnServer($"ALTER DATABASE {_database.Value.Name} SET synchronous_commit = off");
        var address = PostgresAddress.Parse(Place);
        using var connector = new PostgresConnector(address);
        using var session = new PostgresSession(connector, address, "");
        session.BeginRead();
        session.EndRead();
        Assert.Equal(1, session.Number("SELECT count(*) WHERE current_setting('synchronous_commit') = 'on'"));
    }

    [SkippableFact]
    public async Task Open_NewerFormat_IsRefusedAlsoByAReplicaThatIsOpen()
    {
        await using var store = await OpenAsync();
        SetFormat(99);
        Assert.Contains("format 99", (await Assert.ThrowsAsync<KostoException>(OpenAsync)).Message);
        Assert.Contains("format 99", (await Assert.ThrowsAsync<KostoException>(() => store.WriteAsync(Increment))).Message);
    }

    [SkippableFact]
    public async Task Open_WrongPasswordOrMissingPassfile_IsAStoreFailureWithoutThePassword()
    {
        using var folder = new TempFolder();
        AtomicFile.Write(folder["wrong"], "*:*:*:*:hunter2\n"u8);
        foreach (var passfile in new[] { folder["wrong"], folder["missing"] })
        {
            var error = await Assert.ThrowsAsync<KostoException>(() => PostgresStore.OpenAsync($"{Place.Split('?')[0]}?passfile={passfile}"));
            Assert.Equal(KostoError.StoreFailure, error.Error);
            Assert.DoesNotContain("hunter2", error.ToString());
        }
    }

    internal override void SetFormat(int version) => _database.Value.Execute($"UPDATE kosto_format SET version = {version}");

    internal override async Task<IStore> OpenAsync() => await PostgresStore.OpenAsync(Place);
}
