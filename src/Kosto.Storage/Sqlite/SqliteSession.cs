using System.Diagnostics;
using Microsoft.Data.Sqlite;
using static SQLitePCL.raw;

namespace Kosto.Storage;

internal sealed class SqliteSession : SqlSession
{
    /// <summary>How long a writer waits for other processes.</summary>
    public const int LockWaitSeconds = 60;

    /// <summary>SQLite's first three pauses between tries for a lock: 1, 2 and 5 ms.</summary>
    private const int ShortPausesMs = 8;

    private const string Range = "SELECT key, rank, json FROM records WHERE tbl = $1 AND grp = $2 AND rank BETWEEN $3 AND $4";

    private readonly SqliteConnection _connection;
    private readonly Dictionary<string, SqliteCommand> _prepared = [];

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
            Execute("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cell_size_check = ON; PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 16777216");
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public override void BeginWrite()
    {
        // SQLite's pauses grow to 100 ms, so whoever has waited longest would try least often, and starve behind a busy writer.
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

    public override void BeginRead() => Execute("BEGIN");

    public override void Commit(IReadOnlyCollection<string> topics) => Execute("COMMIT");

    public override void EndRead() => Execute("ROLLBACK");

    public void Execute(string sql) => Command(sql).ExecuteNonQuery();

    public object? Scalar(string sql, params ReadOnlySpan<object> arguments) => Command(sql, arguments).ExecuteScalar();

    public long Number(string sql, params ReadOnlySpan<object> arguments) => Scalar(sql, arguments) as long? ?? 0;

    public override byte[]? Find(string table, string key) =>
        Query("SELECT key, rank, json FROM records WHERE tbl = $1 AND key = $2", table, key) is [var row] ? row.Json : null;

    public override string? GroupOf(string table, string key) => Scalar("SELECT grp FROM records WHERE tbl = $1 AND key = $2", table, key) as string;

    public override List<StoredRow> Scan(RowRange range) => Query(
        range.Descending ? $"{Range} ORDER BY rank DESC, key DESC LIMIT $5" : $"{Range} ORDER BY rank, key LIMIT $5",
        range.Table, range.Group, range.From, range.To, range.Limit);

    public override int Count(string table, string group) => (int)Number("SELECT count(*) FROM records WHERE tbl = $1 AND grp = $2", table, group);

    public override void Put(RowPlace place, byte[] json) => Command(
        """
        INSERT INTO records (tbl, key, grp, rank, json) VALUES ($1, $2, $3, $4, $5)
        ON CONFLICT (tbl, key) DO UPDATE SET grp = $3, rank = $4, json = $5 WHERE (grp, rank, json) <> ($3, $4, $5)
        """,
        place.Table, place.Key, place.Group, place.Rank, json).ExecuteNonQuery();

    public override void Delete(string table, string key) => Command("DELETE FROM records WHERE tbl = $1 AND key = $2", table, key).ExecuteNonQuery();

    public override void Dispose()
    {
        foreach (var command in _prepared.Values)
        {
            command.Dispose();
        }

        _connection.Dispose();
    }

    private void WaitForLocks(int milliseconds) => _ = sqlite3_busy_timeout(_connection.Handle, milliseconds);

    private List<StoredRow> Query(string sql, params ReadOnlySpan<object> arguments)
    {
        using var reader = Command(sql, arguments).ExecuteReader();
        return ReadRows(reader);
    }

    private SqliteCommand Command(string sql, params ReadOnlySpan<object> arguments)
    {
        if (!_prepared.TryGetValue(sql, out var command))
        {
            _prepared[sql] = command = new SqliteCommand(sql, _connection);
            for (var i = 1; i <= arguments.Length; i++)
            {
                command.Parameters.Add(new SqliteParameter { ParameterName = $"${i}" });
            }
        }

        for (var i = 0; i < arguments.Length; i++)
        {
            command.Parameters[i].Value = arguments[i];
        }

        return command;
    }
}
