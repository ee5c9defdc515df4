namespace Kosto.Core.Cache;

/// <summary>Keeps compiled code between jobs. It may forget any entry at any time.</summary>
internal interface ICodeCache
{
    /// <summary>The largest entry that a cache is asked to keep.</summary>
    const int MaxEntryBytes = 1 << 30;

    /// <summary>The entry, in memory that the caller may change. It is empty when there is none.</summary>
    Memory<byte> Get(Hash key);

    void Put(Hash key, byte[] entry);
}
