namespace Kosto.Storage;

/// <summary>Immutable records of one type, stored as JSON under a key, with one ordered index.</summary>
/// <param name="Name">Unique in a store, and part of its format.</param>
/// <param name="Key">A row's unique key.</param>
/// <param name="Group">The group that a scan finds the row in. The empty one by default.</param>
/// <param name="Rank">Orders the rows of a group. Zero by default.</param>
internal sealed record Table<T>(string Name, Func<T, string> Key, Func<T, string>? Group = null, Func<T, long>? Rank = null)
    where T : class;
