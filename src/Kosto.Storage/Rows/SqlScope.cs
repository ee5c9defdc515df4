using System.Data.Common;
using System.Runtime.ExceptionServices;

namespace Kosto.Storage;

/// <summary>One body's view of an open transaction. Its writes are under a savepoint, so that they can be undone alone.</summary>
internal sealed class SqlScope(SqlSession session, RowCodec codec) : IWriter
{
    private ExceptionDispatchInfo? _databaseFault;
    private bool _hasSavepoint;
    private bool _ended;

    public List<string> Topics { get; } = [];

    public T? Find<T>(Table<T> table, string key)
        where T : class =>
        RowKey.IsValid(key) && Ask(() => session.Find(table.Name, key)) is { } json ? codec.Decode<T>(table.Name, key, json) : null;

    public IReadOnlyList<T> Scan<T>(Table<T> table, string group, long from, long to, int limit, bool descending)
        where T : class
    {
        var range = new RowRange(table.Name, group, from, to, limit, descending);
        return range.IsEmpty ? [] : Ask(() => session.Scan(range)).ConvertAll(row => codec.Decode<T>(table.Name, row.Key, row.Json));
    }

    public int Count<T>(Table<T> table, string group)
        where T : class =>
        RowKey.IsValid(group) ? Ask(() => session.Count(table.Name, group)) : 0;

    public void Put<T>(Table<T> table, T row)
        where T : class
    {
        var place = RowPlace.Of(table, row);
        var json = codec.Encode(table.Name, place.Key, row);
        Change(() => session.Put(place, json));
    }

    public void Delete<T>(Table<T> table, string key)
        where T : class
    {
        if (RowKey.IsValid(key))
        {
            Change(() => session.Delete(table.Name, key));
        }
    }

    public void Notify(string topic) => Topics.Add(RowKey.Require(topic));

    /// <summary>Keeps or undoes the body's writes. Throws if the database failed, even if the body swallowed that.</summary>
    public void End(bool keep)
    {
        _ended = true;
        _databaseFault?.Throw();
        if (_hasSavepoint && !keep)
        {
            session.Mark("ROLLBACK TO SAVEPOINT body");
        }

        if (_hasSavepoint)
        {
            session.Mark("RELEASE SAVEPOINT body");
        }
    }

    private void Change(Action change) => Ask(() =>
    {
        if (!_hasSavepoint)
        {
            session.Mark("SAVEPOINT body");
            _hasSavepoint = true;
        }

        change();
        return true;
    });

    private T Ask<T>(Func<T> statement)
    {
        ObjectDisposedException.ThrowIf(_ended, this);

        // After some faults SQLite has rolled back by itself, and a further statement would commit on its own.
        _databaseFault?.Throw();
        try
        {
            return statement();
        }
        catch (DbException error)
        {
            _databaseFault = ExceptionDispatchInfo.Capture(error);
            throw;
        }
    }
}
