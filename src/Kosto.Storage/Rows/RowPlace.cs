namespace Kosto.Storage.Rows;

/// <summary>Where a row is found: by its key, and in its group by its rank.</summary>
internal readonly record struct RowPlace(string Table, string Key, string Group, long Rank)
{
    public static RowPlace Of<T>(Table<T> table, T row)
        where T : class =>
        new(
            table.Name,
            RowKey.Require(table.Key(row)),
            RowKey.Require(table.Group?.Invoke(row) ?? ""),
            table.Rank?.Invoke(row) ?? 0);
}

/// <summary>The arguments of <see cref="IReader.Scan"/>.</summary>
internal readonly record struct RowRange(string Table, string Group, long From, long To, int Limit, bool Descending)
{
    public bool IsEmpty => From > To || Limit <= 0 || !RowKey.IsValid(Group);
}

internal readonly record struct StoredRow(string Key, long Rank, byte[] Json);
