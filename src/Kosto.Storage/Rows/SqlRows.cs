using System.Data.Common;
using System.Runtime.ExceptionServices;

namespace Kosto.Storage.Rows;

/// <summary>
/// The rows of one open transaction. Its bodies mostly want the same few, so each is read once, and written once, at
/// the commit. Nobody else can change them meanwhile.
/// </summary>
internal sealed class SqlRows(SqlSession session, RowCodec codec)
{
    private readonly Dictionary<(string Table, string Key), object?> _found = [];
    private readonly Dictionary<(string Table, string Key), string?> _storedGroups = [];
    private readonly Dictionary<string, RowIndex<RowChange>> _changes = [];
    private ExceptionDispatchInfo? _databaseFault;

    public RowCodec Codec => codec;

    public T? Find<T>(Table<T> table, string key)
        where T : class
    {
        if (_changes.GetValueOrDefault(table.Name)?.Find(key) is { } change)
        {
            return change.RowAs<T>();
        }

        if (!_found.TryGetValue((table.Name, key), out var row) || row is not (T or null))
        {
            _found[(table.Name, key)] =
                row = Ask(() => session.Find(table.Name, key, codec.Remembered(table.Name, key))) is { } json
                ? codec.Decode<T>(table.Name, key, json)
                : null;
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
        var stored = Ask(() => session.Scan(range with { Limit = int.CreateSaturating((long)range.Limit + changes.Size) })).Where(row => changes.Find(row.Key) is null)
            .Take(range.Limit).Select(
                row => (row.Rank, row.Key, Row: (T?)codec.Decode<T>(table.Name, row.Key, row.Json)));
        var changed =
            changes.Scan(range).Select(change => (change.Place.Rank, change.Place.Key, Row: change.RowAs<T>()));
        var rows = stored.Concat(changed)
            .OrderBy(row => row.Rank)
            .ThenBy(row => row.Key, RowKey.Order)
            .Select(row => row.Row)
            .OfType<T>();
        return [.. (range.Descending ? rows.Reverse() : rows).Take(range.Limit)];
    }

    public int Count(string table, string group) => Ask(() => session.Count(table, group))
        + (_changes.TryGetValue(table, out var changes) ? changes.Count(group) - changes.Rows.Count(change => StoredGroupOf(table, change.Place.Key) == group) : 0);

    /// <summary>Sets or, given null, withdraws the change to a row. Returns the one that it replaces.</summary>
    public RowChange? Exchange(string table, string key, RowChange? change) =>
        (_changes.TryGetValue(table, out var changes) ? changes : _changes[table] = new()).Exchange(key, change);

    /// <summary>Throws if the database failed, even if a body swallowed that.</summary>
    public void RequireSound() => _databaseFault?.Throw();

    public void Commit(IReadOnlyCollection<string> topics)
    {
        RequireSound();
        foreach (var change in _changes.Values.SelectMany(changes => changes.Rows))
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

    private string? StoredGroupOf(string table, string key) =>
        _storedGroups.TryGetValue((table, key), out var group)
            ? group
            : _storedGroups[(table, key)] = Ask(() => session.GroupOf(table, key));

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
