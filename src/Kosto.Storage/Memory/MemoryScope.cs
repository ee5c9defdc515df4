using Kosto.Storage.Rows;

namespace Kosto.Storage.Memory;

/// <summary>
/// One body's view of a <see cref="MemoryStore"/>. It writes in place and remembers how to undo that.
/// </summary>
internal sealed class MemoryScope(Dictionary<string, RowIndex<MemoryRow>> tables, bool roundTrip) : IWriter
{
    private readonly Stack<(RowIndex<MemoryRow> Table, string Key, MemoryRow? Row)> _replaced = new();
    private bool _ended;

    public List<string> Topics { get; } = [];

    public T? Find<T>(Table<T> table, string key)
        where T : class =>
        Rows(table.Name).Find(key) is { } row ? RowCodec.Convert<T>(row.Place, row.Value) : null;

    public IReadOnlyList<T> Scan<T>(Table<T> table, string group, long from, long to, int limit, bool descending)
        where T : class =>
        [.. Rows(table.Name).Scan(new RowRange(table.Name, group, from, to, limit, descending)).Select(row => RowCodec.Convert<T>(row.Place, row.Value))];

    public int Count<T>(Table<T> table, string group)
        where T : class =>
        Rows(table.Name).Count(group);

    public void Put<T>(Table<T> table, T row)
        where T : class
    {
        var place = RowPlace.Of(table, row);
        var value = roundTrip ? RowCodec.Parse<T>(table.Name, place.Key, RowCodec.Serialize(table.Name, row)) : row;
        Exchange(Rows(table.Name), place.Key, new MemoryRow(place, value));
    }

    public void Delete<T>(Table<T> table, string key)
        where T : class =>
        Exchange(Rows(table.Name), key, null);

    public void Notify(string topic) => Topics.Add(RowKey.Require(topic));

    public void End(bool keep)
    {
        _ended = true;
        while (!keep && _replaced.TryPop(out var change))
        {
            change.Table.Exchange(change.Key, change.Row);
        }
    }

    private void Exchange(RowIndex<MemoryRow> table, string key, MemoryRow? row) =>
        _replaced.Push((table, key, table.Exchange(key, row)));

    private RowIndex<MemoryRow> Rows(string name)
    {
        ObjectDisposedException.ThrowIf(_ended, this);
        return tables.TryGetValue(name, out var table) ? table : tables[name] = new();
    }
}

internal sealed record MemoryRow(RowPlace Place, object Value) : IPlacedRow;
