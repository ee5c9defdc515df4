namespace Kosto.Storage;

/// <summary>A row that a transaction has put or deleted, and has yet to write.</summary>
/// <param name="place">Of a deleted row, only the table and the key count.</param>
/// <param name="row">Null for a deleted one.</param>
internal sealed class RowChange(RowPlace place, object? row)
{
    private byte[]? _json;

    public RowPlace Place => place;

    public object? Row => row;

    public byte[]? Encode(RowCodec codec) => row is null ? null : _json ??= codec.Encode(place.Table, place.Key, row);

    public T? RowAs<T>()
        where T : class => row is null ? null : RowCodec.Convert<T>(place, row);
}
