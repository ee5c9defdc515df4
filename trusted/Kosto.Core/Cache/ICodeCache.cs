namespace Kosto.Core.Cache;

/// <summary>Keeps compiled code between jobs. It may forget any entry at any time.</summary>
internal interface ICodeCache
{
    /// <summary>The largest entry that a cache is asked to keep.</summary>
    const int MaxEntryBytes = 1 << 30;

    /// <summary>The entry, in an array that the caller may change, or null when there is none.</summary>
    byte[]? Get(Hash key);

    /// <summary>
    /// The same as <see cref="Get"/>, but empty when there is none. It may save a copy of a large entry.
    /// </summary>
    ReadOnlyMemory<byte> Read(Hash key) => Get(key);

    void Put(Hash key, byte[] entry);
}
