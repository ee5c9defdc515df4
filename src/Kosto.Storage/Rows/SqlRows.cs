using System.Data.Common;
using System.Runtime.ExceptionServices;

namespace Kosto.Storage;

/// <summary>
/// The rows of one open transaction. Its bodies mostly want the same few, so each is read once, and written once, at the commit.
/// Nobody else can change them meanwhile.
/// </summary>
internal sealed class SqlRows(SqlSession session, RowCodec codec)
{
    private readonly Dictionary<(string Table, string Key), object?> _found = [];
    private readonly Dictionary<string, Dictionary<string, RowChange>> _changes = [];
    private ExceptionDispatchInfo? _databaseFault;

    public RowCodec Codec => codec;

    public T? Find<T>(Table<T> table, string key)
        where T : class
    {
        if (_changes.GetValueOrDefault(table.Name)?.GetValueOrDefault(key) is { } change)
        {
            return change.RowAs<T>();
        }

        if (!_found.TryGetValue((table.Name, key), out var row) || row is not (T or null))
        {
            _found[(table.Name, key)] = row = Ask(() => session.Find(table.Name, key, codec.Remembered(table.Name, key))) is { } json ? codec.Decode<T>(table.Name, key, json) : null;
        }

        return (T?)row;
    }

    public IReadOnlyList<T> Scan<T>(Table<T> table, RowRange range)
        where T : class
    {
        if (!_changes.TryGetValue(table.Name, out var changes))
        {
            return Ask(() => session.Scan(range)).ConvertAll(row => codec.Decode<T>(table.Name, row.Key, row.Json));
        }

        // Each change can take one stored row out of the range.
        var stored = Ask(() => session.Scan(range with { Limit = int.CreateSaturating((long)range.Limit + changes.Count) }))
            .Where(row => !changes.ContainsKey(row.Key)).Select(row => (row.Rank, row.Key, Row: (T?)codec.Decode<T>(table.Name, row.Key, row.Json)));
        var changed = changes.Values.Where(change => change.Row is not null && range.Holds(change.Place)).Select(change => (change.Place.Rank, change.Place.Key, Row: change.RowAs<T>()));
        var rows = stored.Concat(changed).OrderBy(row => row.Rank).ThenBy(row => row.Key, RowKey.Order).Select(row => row.Row).OfType<T>();
        return [.. (range.Descending ? rows.Reverse() : rows).Take(range.Limit)];
    }

    public int Count(string table, string group)
    {
        var changes = _changes.GetValueOrDefault(table) ?? [];
        return Ask(() => session.Count(table, group) - changes.Keys.Count(key => session.GroupOf(table, key) == group))
            + changes.Values.Count(change => change.Row is not null && change.Place.Group == group);
    }

    /// <summary>Sets or, given null, withdraws the change to a row. Returns the one that it replaces.</summary>
    public RowChange? Exchange(string table, string key, RowChange? change)
    {
        var changes = _changes.TryGetValue(table, out var known) ? known : _changes[table] = [];
        changes.Remove(key, out var replaced);
        if (change is not null)
        {
            changes[key] = change;
        }

        return replaced;
    }

    /// <summary>Throws if the database failed, even if a body swallowed that.</summary>
    public void RequireSound() => _databaseFault?.Throw();

    public void Commit(IReadOnlyCollection<string> topics)
    {
        RequireSound();
        foreach (var change in _changes.Values.SelectMany(changes => changes.Values))
        {
            if (change.Encode(codec) is { } json)
            {
                session.Put(change.Place, json);
            }
            else
            {
                session.Delete(change.Place.Table, change.Place.Key);
            }
        }

        session.Commit(topics);
    }

    private T Ask<T>(Func<T> statement)
    {
        // After some faults SQLite has rolled back by itself, and a further statement would be outside the transaction.
        RequireSound();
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
