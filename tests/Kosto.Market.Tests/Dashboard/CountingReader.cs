using Kosto.Storage;

namespace Kosto.Market.Tests.Dashboard;

/// <summary>Counts the rows that a body reads, which is its cost on any machine.</summary>
internal sealed class CountingReader(IReader inner) : IReader
{
    public int Rows { get; private set; }

    public T Find<T>(Table<T> table, string key)
        where T : class
    {
        Rows++;
        return inner.Find(table, key);
    }

    public IReadOnlyList<T> Scan<T>(Table<T> table, string group, long from, long to, int limit, bool descending)
        where T : class
    {
        var rows = inner.Scan(table, group, from, to, limit, descending);
        Rows += rows.Count;
        return rows;
    }

    public int Count<T>(Table<T> table, string group)
        where T : class
    {
        var count = inner.Count(table, group);
        Rows += count;
        return count;
    }
}
