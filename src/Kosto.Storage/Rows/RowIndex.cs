namespace Kosto.Storage.Rows;

/// <summary>Rows of one table in memory, by key and in the order of their groups.</summary>
internal sealed class RowIndex<TRow>
    where TRow : class, IPlacedRow
{
    /// <summary>A null key sorts after every other of its rank, to end a range.</summary>
    private static readonly Comparer<(long Rank, string? Key)> Order = Comparer<(long Rank, string? Key)>.Create((left, right) =>
        left.Rank != right.Rank ? left.Rank.CompareTo(right.Rank)
        : left.Key is null || right.Key is null ? (left.Key is null).CompareTo(right.Key is null)
        : RowKey.Compare(left.Key, right.Key));

    private readonly Dictionary<string, TRow> _rows = [];
    private readonly Dictionary<string, SortedSet<(long Rank, string? Key)>> _groups = [];

    public IEnumerable<TRow> Rows => _rows.Values;

    public int Size => _rows.Count;

    public TRow? Find(string key) => _rows.GetValueOrDefault(key);

    public int Count(string group) => _groups.GetValueOrDefault(group)?.Count ?? 0;

    public IEnumerable<TRow> Scan(RowRange range)
    {
        if (range.IsEmpty || !_groups.TryGetValue(range.Group, out var group))
        {
            return [];
        }

        var view = group.GetViewBetween((range.From, ""), (range.To, null));
        return InOrder().Take(range.Limit);

        // An iterator of its own, because LINQ would count the whole view before it took the first few.
        IEnumerable<TRow> InOrder()
        {
            foreach (var (_, key) in range.Descending ? view.Reverse() : view)
            {
                yield return _rows[key ?? ""];
            }
        }
    }

    /// <summary>Sets or, given null, deletes the row with this key. Returns the one that it replaces.</summary>
    public TRow? Exchange(string key, TRow? row)
    {
        _rows.Remove(key, out var old);
        if (row is not null)
        {
            _rows[key] = row;
        }

        if (old?.Place == row?.Place)
        {
            return old;
        }

        if (old is not null && _groups[old.Place.Group].Remove((old.Place.Rank, key)) && Count(old.Place.Group) == 0)
        {
            _groups.Remove(old.Place.Group);
        }

        if (row is not null)
        {
            if (!_groups.TryGetValue(row.Place.Group, out var group))
            {
                _groups[row.Place.Group] = group = new(Order);
            }

            group.Add((row.Place.Rank, key));
        }

        return old;
    }
}

internal interface IPlacedRow
{
    RowPlace Place { get; }
}
