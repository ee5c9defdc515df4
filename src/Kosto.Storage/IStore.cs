namespace Kosto.Storage;

/// <summary>
/// A role's durable records. Transactions are serializable, also between processes. A body does no I/O and has no
/// effect outside its transaction, because it may be run again. A store hands the same row object to many
/// callers, so none may change a row, or an array in one.
/// </summary>
internal interface IStore : IAsyncDisposable
{
    /// <summary>
    /// Raised after a commit, in this process or a replica, for each topic that it passed to
    /// <see cref="IWriter.Notify"/>. A handler may run on the one thread that writes, so it must not block.
    /// </summary>
    event Action<string>? Notified;

    /// <summary>Reads from one snapshot, which holds only what is durable.</summary>
    Task<T> ReadAsync<T>(Func<IReader, T> body, CancellationToken cancellation = default);

    /// <summary>Completes once the writes are durable. If the body throws, none of them happens.</summary>
    /// <remarks>
    /// If the store itself fails during the commit, the writes may all have happened. Read before assuming that they
    /// did not.
    /// </remarks>
    Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation = default);
}

internal interface IReader
{
    T? Find<T>(Table<T> table, string key)
        where T : class;

    /// <summary>
    /// The rows of a group whose rank is from <paramref name="from"/> to <paramref name="to"/> inclusive, by rank and
    /// then key.
    /// </summary>
    IReadOnlyList<T> Scan<T>(
        Table<T> table,
        string group = "",
        long from = long.MinValue,
        long to = long.MaxValue,
        int limit = int.MaxValue,
        bool descending = false)
        where T : class;

    int Count<T>(Table<T> table, string group = "")
        where T : class;
}

internal interface IWriter : IReader
{
    /// <summary>Adds the row, or replaces the one with its key.</summary>
    void Put<T>(Table<T> table, T row)
        where T : class;

    void Delete<T>(Table<T> table, string key)
        where T : class;

    void Notify(string topic);
}

internal static class StoreExtensions
{
    public static Task WriteAsync(this IStore store, Action<IWriter> body, CancellationToken cancellation = default) =>
        store.WriteAsync(
            writer =>
            {
                body(writer);
                return true;
            },
            cancellation);
}
