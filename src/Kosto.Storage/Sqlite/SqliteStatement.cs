using Microsoft.Data.Sqlite;
using SQLitePCL;
using static SQLitePCL.raw;

namespace Kosto.Storage.Sqlite;

/// <summary>
/// A prepared statement that runs for every row. An ADO.NET command around one costs more than SQLite's own work.
/// </summary>
internal sealed class SqliteStatement : IDisposable
{
    private readonly sqlite3? _database;
    private readonly sqlite3_stmt _statement;

    public SqliteStatement(SqliteConnection connection, string sql)
    {
        _database = connection.Handle;
        Check(sqlite3_prepare_v2(_database, sql, out _statement));
    }

    /// <param name="arguments">Text, blobs and whole numbers, for <c>?1</c> and on.</param>
    /// <returns>How many rows it changed.</returns>
    public int Execute(params ReadOnlySpan<object> arguments)
    {
        Query(static _ => true, arguments);
        return sqlite3_changes(_database);
    }

    public List<T> Query<T>(Func<sqlite3_stmt, T> read, params ReadOnlySpan<object> arguments)
    {
        try
        {
            for (var i = 0; i < arguments.Length; i++)
            {
                Check(arguments[i] switch
                {
                    string text => sqlite3_bind_text(_statement, i + 1, text),
                    byte[] blob => sqlite3_bind_blob(_statement, i + 1, blob),
                    var number => sqlite3_bind_int64(_statement, i + 1, (long)number),
                });
            }

            List<T> rows = [];
            while (Check(sqlite3_step(_statement)) == SQLITE_ROW)
            {
                rows.Add(read(_statement));
            }

            return rows;
        }
        finally
        {
            // It only repeats the step's error.
            _ = sqlite3_reset(_statement);
        }
    }

    public void Dispose() => _statement.Dispose();

    private int Check(int status)
    {
        SqliteException.ThrowExceptionForRC(status, _database);
        return status;
    }
}
