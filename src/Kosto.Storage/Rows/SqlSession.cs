namespace Kosto.Storage.Rows;

/// <summary>
/// One connection to an SQL back end, used by one thread at a time: the part of a store that differs between databases.
/// </summary>
internal abstract class SqlSession : IDisposable
{
    /// <summary>Whether the connection to a server was lost.</summary>
    public virtual bool IsBroken => false;

    /// <summary>Takes the store's one write lock, and sees every commit that came before.</summary>
    public abstract void BeginWrite();

    public abstract void BeginRead();

    public abstract void EndRead();

    /// <summary>Commits durably, and tells any replicas of the topics.</summary>
    public abstract void Commit(IReadOnlyCollection<string> topics);

    /// <summary>
    /// If the stored bytes equal <paramref name="likely"/>, that array may stand for them, which saves a copy.
    /// </summary>
    public abstract byte[]? Find(string table, string key, byte[]? likely);

    public abstract string? GroupOf(string table, string key);

    public abstract List<StoredRow> Scan(RowRange range);

    public abstract int Count(string table, string group);

    public abstract void Put(RowPlace place, byte[] json);

    public abstract void Delete(string table, string key);

    /// <summary>Also rolls back an open transaction.</summary>
    public abstract void Dispose();
}
