using Kosto.Storage.Rows;
using Kosto.Storage.Sqlite;
using Kosto.Storage.Tests.Processes;
using Kosto.Storage.Tests.Rows;
using Microsoft.Data.Sqlite;

namespace Kosto.Storage.Tests.Sqlite;

public sealed class SqliteStoreTests : DurableStoreSuite, IDisposable
{
    private readonly TempFolder _folder = new();

    internal override string Place => _folder["new; folder/store.db"];

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Open_NewStore_IsForItsOwnerAlone()
    {
        await using var store = await OpenAsync();
        await store.WriteAsync(Increment);
        var folder = Path.GetDirectoryName(Place);
        Assert.Equal(["store.db", "store.db-shm", "store.db-wal"], Directory.GetFiles(folder).Select(Path.GetFileName).Order());
        Assert.All([folder, .. Directory.GetFiles(folder)], Modes.AssertOwnerOnly);
    }

    [Fact]
    public async Task Open_ByTwentyProcessesAtOnceOnNothing_LosesNoUpdate()
    {
        var children = await Task.WhenAll(Enumerable.Range(0, 20).Select(_ => Child.StartAsync("count", Place, "5")));
        Array.ForEach(children, child => child.Go());
        var outputs = await Task.WhenAll(children.Select(child => child.ReadRestAsync()));
        Array.ForEach(children, child => child.Dispose());
        Assert.All(outputs, output => Assert.Equal(["done"], output[5..]));
        await AssertCountedAsync(100);
    }

    [SkippableFact]
    public async Task Write_DiskFillsUp_IsAStoreFailureThatLosesNothing()
    {
        Skip.If(OperatingSystem.IsWindows(), "It needs ulimit.");
        using var child = await Child.StartCrampedAsync("count", Place, "1000");
        child.Go();
        var output = await child.ReadRestAsync();
        Assert.Equal(nameof(KostoError.StoreFailure), output[^1]);
        Assert.InRange(output.Length, 10, 1000);
        await AssertCountedAsync(output.Length - 1);
    }

    [Fact]
    public async Task Open_NewerFormat_IsRefusedAlsoByAStoreThatIsOpen()
    {
        await using var store = await OpenAsync();
        SetFormat(99);
        AssertFailure("format 99", Record.Exception(() => SqliteStore.Open(Place)));
        AssertFailure("format 99", await Record.ExceptionAsync(() => store.WriteAsync(Increment)));
    }

    [Fact]
    public void Open_AnotherProgramsFile_IsRefusedAndUntouched()
    {
        Sql(_folder["other.db"], "CREATE TABLE theirs (a)");
        File.WriteAllText(_folder["notes.txt"], "A shopping list.");
        foreach (var path in Directory.GetFiles(_folder.Path))
        {
            var before = File.ReadAllBytes(path);
            AssertFailure("is not a Kosto store", Record.Exception(() => SqliteStore.Open(path)));
            Assert.Equal(before, File.ReadAllBytes(path));
        }

        AssertFailure(_folder.Path, Record.Exception(() => SqliteStore.Open(_folder.Path)));
    }

    [Fact]
    public async Task Read_DamagedPages_IsAStoreFailure()
    {
        await using (var store = await OpenAsync())
        {
            await store.WriteAsync(Increment);
        }

        var bytes = File.ReadAllBytes(Place);
        bytes.AsSpan(4096).Fill(0xAB);
        File.WriteAllBytes(Place, bytes);
        await using var damaged = await OpenAsync();
        AssertFailure("damaged", await Record.ExceptionAsync(() => damaged.ReadAsync(Counter)));
        AssertFailure("damaged", await Record.ExceptionAsync(() => damaged.WriteAsync(Increment)));
    }

    [Fact]
    public async Task Write_DiskFillsUpPartWayThroughTheCommit_FailsWhole()
    {
        await using var store = await OpenAsync();
        await using var cramped = new GroupCommitter(Cramped, new RowCodec(), error => error, _ => { });
        var error = await Assert.ThrowsAsync<SqliteException>(() => cramped.WriteAsync(
            writer =>
            {
                Increment(writer);
                writer.Put(Notes, new Note("large", Text: new string('x', 1 << 20)));
                writer.Put(Notes, new Note("after"));
                return true;
            },
            default));
        Assert.Equal(SQLitePCL.raw.SQLITE_FULL, error.SqliteErrorCode);
        Assert.Equal(0, await store.ReadAsync(reader => reader.Count(Notes)));
        Assert.Equal(1, await cramped.WriteAsync(Increment, default));

        SqliteSession Cramped()
        {
            var session = new SqliteSession(Place);
            session.Execute("PRAGMA max_page_count = 20");
            return session;
        }
    }

    [Fact]
    public async Task Write_BodyThatSwallowsAFailedRead_StillFailsWhole()
    {
        await using var store = await OpenAsync();
        SqliteSession session = null;
        await using var faulty = new GroupCommitter(() => session = new SqliteSession(Place), new RowCodec(), error => error, _ => { });

        await Assert.ThrowsAsync<SqliteException>(() => faulty.WriteAsync(
            writer =>
            {
                Increment(writer);
                session.Execute("ALTER TABLE records RENAME TO hidden");
                var swallowed = Record.Exception(() => writer.Find(Notes, "any"));
                session.Execute("ALTER TABLE hidden RENAME TO records");
                return swallowed;
            },
            default));

        Assert.Equal(1, await faulty.WriteAsync(Increment, default));
    }

    [Fact]
    public async Task Write_ThatChangesNothing_LeavesTheLogAlone()
    {
        await using var store = await OpenAsync();
        await store.WriteAsync(Increment);
        var logBytes = new FileInfo(Place + "-wal").Length;
        await store.WriteAsync(Counter);
        await store.WriteAsync(writer => writer.Put(Notes, writer.Find(Notes, "counter")));
        await store.WriteAsync(writer => writer.Delete(Notes, "absent"));
        Assert.Equal(logBytes, new FileInfo(Place + "-wal").Length);
    }

    [Fact]
    public async Task Backup_OfAStoreInUse_OpensAsAStoreAndNeverOverwrites()
    {
        await using var store = SqliteStore.Open(Place);
        await store.WriteAsync(Increment);
        await store.BackupAsync(_folder["backup.db"]);
        await store.WriteAsync(Increment);
        var error = await Assert.ThrowsAsync<KostoException>(() => store.BackupAsync(_folder["backup.db"]));
        Assert.Equal(KostoError.Conflict, error.Error);
        Modes.AssertOwnerOnly(Assert.Single(Directory.GetFiles(_folder.Path)));
        await using var restored = SqliteStore.Open(_folder["backup.db"]);
        Assert.Equal(2, await restored.WriteAsync(Increment));
    }

    internal override void SetFormat(int version) => Sql(Place, $"PRAGMA user_version = {version}");

    internal override Task<IStore> OpenAsync() => Task.FromResult<IStore>(SqliteStore.Open(Place));

    private static void AssertFailure(string cause, Exception error)
    {
        Assert.Equal(KostoError.StoreFailure, Assert.IsType<KostoException>(error).Error);
        Assert.Contains(cause, error.Message);
    }

    private static void Sql(string path, string sql)
    {
        using var connection = new SqliteConnection(new SqliteConnectionStringBuilder { DataSource = path, Pooling = false }.ConnectionString);
        connection.Open();
        using var command = new SqliteCommand(sql, connection);
        command.ExecuteNonQuery();
    }
}
