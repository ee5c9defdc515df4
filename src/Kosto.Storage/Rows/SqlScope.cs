namespace Kosto.Storage.Rows;

/// <summary>One body's view of an open transaction. It remembers how to undo its writes alone.</summary>
internal sealed class SqlScope(SqlRows rows) : IWriter
{
    private readonly Dictionary<(string Table, string Key), (RowChange? Before, RowChange After)> _written = [];
    private bool _ended;

    public List<string> Topics { get; } = [];

    private SqlRows Rows => _ended ? throw new ObjectDisposedException(nameof(SqlScope)) : rows;

    /// <summary>If the body throws, or has put a row that cannot be stored, its writes and topics are undone.</summary>
    public T Run<T>(Func<IWriter, T> body)
    {
        try
        {
            var result = body(this);
            foreach (var (_, after) in _written.Values)
            {
                after.Encode(rows.Codec);
            }

            return result;
        }
        catch
        {
            Topics.Clear();
            foreach (var ((table, key), (before, _)) in _written)
            {
                rows.Exchange(table, key, before);
            }

            throw;
        }
        finally
        {
            _ended = true;
        }
    }

    public T? Find<T>(Table<T> table, string key)
        where T : class =>
        RowKey.IsValid(key) ? Rows.Find(table, key) : null;

    public IReadOnlyList<T> Scan<T>(Table<T> table, string group, long from, long to, int limit, bool descending)
        where T : class =>
        new RowRange(table.Name, group, from, to, limit, descending) is { IsEmpty: false } range
            ? Rows.Scan(table, range)
            : [];

    public int Count<T>(Table<T> table, string group)
        where T : class =>
        RowKey.IsValid(group) ? Rows.Count(table.Name, group) : 0;

    public void Put<T>(Table<T> table, T row)
        where T : class =>
        Write(new RowChange(RowPlace.Of(table, row), row));

    public void Delete<T>(Table<T> table, string key)
        where T : class
    {
        if (RowKey.IsValid(key))
        {
            Write(RowChange.Deletion(table.Name, key));
        }
    }

    public void Notify(string topic) => Topics.Add(RowKey.Require(topic));

    private void Write(RowChange change)
    {
        var name = (change.Place.Table, change.Place.Key);
        var replaced = Rows.Exchange(name.Table, name.Key, change);
        _written[name] = (_written.TryGetValue(name, out var earlier) ? earlier.Before : replaced, change);
    }
}
