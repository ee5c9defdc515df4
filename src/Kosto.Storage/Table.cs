namespace Kosto.Storage;

/// <summary>Immutable records of one type, stored as JSON under a key, with one ordered index.</summary>
/// <param name="Name">Unique in a store, and part of its format.</param>
/// <param name="Key">A row's unique key.</param>
/// <param name="Group">The group that a scan finds the row in. The empty one by default.</param>
/// <param name="Rank">Orders the rows of a group. Zero by default.</param>
internal record Table<T>(string Name, Func<T, string> Key, Func<T, string>? Group = null, Func<T, long>? Rank = null)
    where T : class;

/// <summary>A table whose key has a type, so that a row cannot be looked up by the wrong kind of id.</summary>
internal sealed record Table<TKey, T> : Table<T>
    where TKey : notnull
    where T : class
{
    public Table(string Name, Func<T, TKey> Key, Func<T, string>? Group = null, Func<T, long>? Rank = null)
        : base(Name, row => TableLookups.TextOf(Key(row)), Group, Rank)
    {
    }
}
