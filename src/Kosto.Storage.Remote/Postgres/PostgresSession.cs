using System.Data;
using Kosto.Storage.Rows;
using Npgsql;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// Statements without a result are held back and travel with the next one that has one, so a transaction takes a round
/// trip per read and two more.
/// </summary>
internal sealed class PostgresSession : SqlSession
{
    public const int LockWaitSeconds = 60;

    /// <summary>
    /// The server ends a session that holds the write lock and is silent for this long, so a frozen or unplugged
    /// replica cannot stop the others.
    /// </summary>
    private const int SilenceSeconds = 20;

    private const int MaxHeldBack = 256;

    /// <summary>"kosto" in ASCII.</summary>
    private const long WriteLock = 0x6B6F73746F;

    private const string Range =
        "SELECT key, rank, json FROM kosto_records WHERE tbl = $1 AND grp = $2 AND rank BETWEEN $3 AND $4";

    private readonly PostgresAddress _address;
    private readonly string _sender;
    private readonly NpgsqlConnection _connection;
    private readonly NpgsqlBatch _batch;

    /// <param name="sender">Marks this store's notifications, so that its own listener can pass over them.</param>
    public PostgresSession(PostgresConnector connector, PostgresAddress address, string sender)
    {
        _address = address;
        _sender = sender;
        _connection = connector.Open();
        _batch = _connection.CreateBatch();
        Hold($"SET lock_timeout = '{LockWaitSeconds}s'");
        Hold($"SET idle_in_transaction_session_timeout = '{SilenceSeconds}s'");

        // A server's default must not weaken durability, but a stricter one, for its standbys, stays.
        Hold(
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'");

        // Ends the implicit transaction that holds the settings, lest the first rollback undo them.
        Hold("COMMIT");
    }

    public override bool IsBroken => _connection.State != ConnectionState.Open;

    /// <summary>
    /// Under READ COMMITTED each later statement sees all that the lock's last holder wrote. A snapshot would date from
    /// before the wait.
    /// </summary>
    public void Lock()
    {
        Hold("BEGIN ISOLATION LEVEL READ COMMITTED");
        Hold($"SELECT pg_advisory_xact_lock({WriteLock})");
    }

    public override void BeginWrite()
    {
        Lock();
        PostgresFormat.ReadVersion(this, _address);
    }

    public override void BeginRead() => Hold("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");

    public override void EndRead()
    {
        Hold("ROLLBACK");
        Flush();
    }

    public override void Commit(IReadOnlyCollection<string> topics)
    {
        foreach (var topic in topics.Distinct())
        {
            Hold("SELECT pg_notify($1, $2)", PostgresListener.Channel, _sender + topic);
        }

        Hold("COMMIT");
        Flush();
    }

    public override byte[]? Find(string table, string key, byte[]? likely) =>
        Query(
            ReadRows, "SELECT key, rank, json FROM kosto_records WHERE tbl = $1 AND key = $2", table, key) is [var row]
            ? row.Json
            : null;

    public override string? GroupOf(string table, string key) =>
        Query(
            reader => reader.Read() ? reader.GetString(0) : null,
            "SELECT grp FROM kosto_records WHERE tbl = $1 AND key = $2",
            table,
            key);

    public override List<StoredRow> Scan(RowRange range) => Query(
        ReadRows,
        range.Descending ? $"{Range} ORDER BY rank DESC, key DESC LIMIT $5" : $"{Range} ORDER BY rank, key LIMIT $5",
        range.Table, range.Group, range.From, range.To, range.Limit);

    public override int Count(string table, string group) =>
        (int)Number("SELECT count(*) FROM kosto_records WHERE tbl = $1 AND grp = $2", table, group);

    public override void Put(RowPlace place, byte[] json) => Hold(
        "INSERT INTO kosto_records (tbl, key, grp, rank, json) VALUES ($1, $2, $3, $4, $5) ON CONFLICT (tbl, key) DO UPDATE SET grp = $3, rank = $4, json = $5",
        place.Table, place.Key, place.Group, place.Rank, json);

    public override void Delete(string table, string key) =>
        Hold("DELETE FROM kosto_records WHERE tbl = $1 AND key = $2", table, key);

    public long Number(string sql, params ReadOnlySpan<object> arguments) =>
        Query(reader => reader.Read() ? reader.GetInt64(0) : 0, sql, arguments);

    public void Hold(string sql, params ReadOnlySpan<object> arguments)
    {
        if (_batch.BatchCommands.Count == MaxHeldBack)
        {
            Flush();
        }

        var command = new NpgsqlBatchCommand(sql);
        foreach (var argument in arguments)
        {
            command.Parameters.Add(new NpgsqlParameter { Value = argument });
        }

        _batch.BatchCommands.Add(command);
    }

    public override void Dispose()
    {
        _batch.Dispose();
        _connection.Dispose();
    }

    private static List<StoredRow> ReadRows(NpgsqlDataReader reader)
    {
        var rows = new List<StoredRow>();
        while (reader.Read())
        {
            rows.Add(new StoredRow(reader.GetString(0), reader.GetInt64(1), reader.GetFieldValue<byte[]>(2)));
        }

        return rows;
    }

    private void Flush()
    {
        _batch.ExecuteNonQuery();
        _batch.BatchCommands.Clear();
    }

    private T Query<T>(Func<NpgsqlDataReader, T> read, string sql, params ReadOnlySpan<object> arguments)
    {
        Hold(sql, arguments);
        var earlierResults = _batch.BatchCommands.Count<NpgsqlBatchCommand>(
            command => command.CommandText.StartsWith("SELECT", StringComparison.Ordinal)) - 1;
        T result;
        using (var reader = _batch.ExecuteReader())
        {
            for (var i = 0; i < earlierResults; i++)
            {
                reader.NextResult();
            }

            result = read(reader);
        }

        _batch.BatchCommands.Clear();
        return result;
    }
}
