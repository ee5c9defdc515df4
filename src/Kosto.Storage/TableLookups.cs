using System.Globalization;

namespace Kosto.Storage;

/// <summary>The store's operations for keys and groups that are not strings.</summary>
internal static class TableLookups
{
    public static T? Find<TKey, T>(this IReader reader, Table<TKey, T> table, TKey key)
        where TKey : notnull
        where T : class => reader.Find(table, TextOf(key));

    public static bool Contains<TKey, T>(this IReader reader, Table<TKey, T> table, TKey key)
        where TKey : notnull
        where T : class => reader.Find(table, TextOf(key)) is not null;

    public static void Delete<TKey, T>(this IWriter writer, Table<TKey, T> table, TKey key)
        where TKey : notnull
        where T : class => writer.Delete(table, TextOf(key));

    /// <summary>Scans the group that an id, a hash or an address names.</summary>
    public static IReadOnlyList<T> Scan<TGroup, T>(
        this IReader reader,
        Table<T> table,
        TGroup group,
        long from = long.MinValue,
        long to = long.MaxValue,
        int limit = int.MaxValue,
        bool descending = false)
        where TGroup : struct, ITextValue<TGroup>
        where T : class => reader.Scan(table, TextOf(group), from, to, limit, descending);

    /// <summary>A key is stored as its text, so a key type's <c>ToString</c> is part of the store's format.</summary>
    public static string TextOf<TKey>(TKey key)
        where TKey : notnull => string.Create(CultureInfo.InvariantCulture, $"{key}");
}
