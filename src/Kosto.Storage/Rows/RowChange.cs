namespace Kosto.Storage.Rows;

/// <summary>A row that a transaction has put or deleted, and has yet to write.</summary>
internal sealed class RowChange(RowPlace place, object? row) : IPlacedRow
{
    /// <summary>No scan can name this group.</summary>
    private const string Nowhere = "\0";

    private byte[]? _json;

    public RowPlace Place => place;

    public static RowChange Deletion(string table, string key) => new(new RowPlace(table, key, Nowhere, 0), null);

    /// <returns>Null for a deleted row.</returns>
    public byte[]? Encode(RowCodec codec) => row is null ? null : _json ??= codec.Encode(place.Table, place.Key, row);

    public T? RowAs<T>()
        where T : class => row is null ? null : RowCodec.Convert<T>(place, row);
}
