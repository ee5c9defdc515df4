using System.Diagnostics;
using Kosto.Storage.Rows;
using Microsoft.Data.Sqlite;
using static SQLitePCL.raw;

namespace Kosto.Storage.Sqlite;

internal sealed class SqliteSession : SqlSession
{
    /// <summary>How long a writer waits for other processes.</summary>
    public const int LockWaitSeconds = 60;

    /// <summary>SQLite's first three pauses between tries for a lock: 1, 2 and 5 ms.</summary>
    private const int ShortPausesMs = 8;

    /// <summary>
    /// Keys are hashes, so writes fall all over the indexes, which the default of 2 MiB soon fails to hold.
    /// </summary>
    private const int CacheKib = 16 << 10;

    /// <summary>
    /// Just under the log's limit. A checkpoint copies each page once, however often it was written since the last.
    /// </summary>
    private const int CheckpointPages = 3500;

    private const string Range =
        "SELECT key, rank, json FROM records WHERE tbl = ?1 AND grp = ?2 AND rank BETWEEN ?3 AND ?4";

    private readonly SqliteConnection _connection;
    private readonly Dictionary<string, SqliteStatement> _prepared = [];

    public SqliteSession(string path)
    {
        // Never created here: a store that has vanished must not come back empty and readable by all.
        var settings = new SqliteConnectionStringBuilder { DataSource = path, Mode = SqliteOpenMode.ReadWrite, Pooling = false, DefaultTimeout = LockWaitSeconds };
        _connection = new SqliteConnection(settings.ConnectionString);
        try
        {
            _connection.Open();
            WaitForLocks(LockWaitSeconds * 1000);

            // fullfsync matters on macOS alone, where a plain fsync leaves data in the drive's cache.
            Execute(
                "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cell_size_check = ON; PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 16777216");
            Execute($"PRAGMA cache_size = -{CacheKib}; PRAGMA wal_autocheckpoint = {CheckpointPages}");
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public override void BeginWrite()
    {
        // SQLite's pauses grow to 100 ms, so whoever has waited longest would try least often, and starve behind a busy
        // writer.
        WaitForLocks(ShortPausesMs);
        var start = Stopwatch.GetTimestamp();
        int status;
        do
        {
            status = sqlite3_exec(_connection.Handle, "BEGIN IMMEDIATE");
        }
        while ((status & 0xFF) == SQLITE_BUSY && Stopwatch.GetElapsedTime(start).TotalSeconds < LockWaitSeconds);

        SqliteException.ThrowExceptionForRC(status, _connection.Handle);
        WaitForLocks(LockWaitSeconds * 1000);

        // A newer Kosto may have migrated the file since this one opened it.
        SqliteFormat.RefuseNewer(_connection.DataSource, Number("PRAGMA user_version"));
    }

    public override void BeginRead() => Statement("BEGIN").Execute();

    public override void Commit(IReadOnlyCollection<string> topics) => Statement("COMMIT").Execute();

    public override void EndRead() => Statement("ROLLBACK").Execute();

    public void Execute(string sql)
    {
        using var command = Command(sql, null);
        command.ExecuteNonQuery();
    }

    public object? Scalar(string sql, string? argument = null)
    {
        using var command = Command(sql, argument);
        return command.ExecuteScalar();
    }

    public long Number(string sql, params ReadOnlySpan<object> arguments) =>
        Statement(sql).Query(static row => sqlite3_column_int64(row, 0), arguments)[0];

    public override byte[]? Find(string table, string key, byte[]? likely) =>
        Statement("SELECT json FROM records WHERE tbl = ?1 AND key = ?2")
            .Query(row => CopyUnlessEqual(sqlite3_column_blob(row, 0), likely), table, key)
            .FirstOrDefault();

    private static byte[] CopyUnlessEqual(ReadOnlySpan<byte> json, byte[]? likely) =>
        likely is not null && json.SequenceEqual(likely) ? likely : json.ToArray();

    public override string? GroupOf(string table, string key) =>
        Statement("SELECT grp FROM records WHERE tbl = ?1 AND key = ?2")
            .Query(static row => sqlite3_column_text(row, 0).utf8_to_string(), table, key)
            .FirstOrDefault();

    public override List<StoredRow> Scan(RowRange range) =>
        Statement(range.Descending ? $"{Range} ORDER BY rank DESC, key DESC LIMIT ?5" : $"{Range} ORDER BY rank, key LIMIT ?5").Query(
            static row =>
                new StoredRow(
                    sqlite3_column_text(row, 0).utf8_to_string(),
                    sqlite3_column_int64(row, 1),
                    sqlite3_column_blob(row, 2).ToArray()),
            range.Table, range.Group, range.From, range.To, (long)range.Limit);

    public override int Count(string table, string group) =>
        (int)Number("SELECT count(*) FROM records WHERE tbl = ?1 AND grp = ?2", table, group);

    public override void Put(RowPlace place, byte[] json)
    {
        // Setting an indexed column rewrites its index, even to the same value. Pages whose bytes stay the same are not
        // written.
        ReadOnlySpan<object> row = [place.Table, place.Key, place.Group, place.Rank, json];
        if (Statement("UPDATE records SET json = ?5 WHERE tbl = ?1 AND key = ?2 AND grp = ?3 AND rank = ?4").Execute(row) == 0)
        {
            Statement(
                "INSERT INTO records (tbl, key, grp, rank, json) VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (tbl, key) DO UPDATE SET grp = ?3, rank = ?4, json = ?5")
                .Execute(row);
        }
    }

    public override void Delete(string table, string key) =>
        Statement("DELETE FROM records WHERE tbl = ?1 AND key = ?2").Execute(table, key);

    public override void Dispose()
    {
        foreach (var statement in _prepared.Values)
        {
            statement.Dispose();
        }

        _connection.Dispose();
    }

    private void WaitForLocks(int milliseconds) => _ = sqlite3_busy_timeout(_connection.Handle, milliseconds);

    /// <summary>
    /// For what is run seldom. It tries again where SQLite reports a lock without waiting for it, as when the journal
    /// mode changes.
    /// </summary>
    private SqliteCommand Command(string sql, string? argument) =>
        new(sql, _connection) { Parameters = { new SqliteParameter("$1", argument ?? "") } };

    private SqliteStatement Statement(string sql) =>
        _prepared.TryGetValue(sql, out var statement) ? statement : _prepared[sql] = new(_connection, sql);
}
