namespace Kosto.Core.Cache;

/// <summary>
/// A cache whose entries are files that only this user can write. Code can run straight from such a file, which saves
/// reading and copying it. An enclave has none, since its files are its host's.
/// </summary>
internal interface IMappableCodeCache : ICodeCache
{
    /// <summary>The path of a file that starts with the entry and never changes, or null when there is none.</summary>
    string? FindFile(Hash key);
}
