using Kosto.Configuration;
using Kosto.Core.Cache;
using Kosto.Sandbox.Cache;
using Kosto.Storage.Cache;
using Kosto.Storage.Files;

namespace Kosto.Client.Local;

/// <summary>
/// The compiled code of local runs. It is sealed under a key that only its owner can read, because loading it is
/// running it.
/// </summary>
internal static class LocalCodeCache
{
    /// <summary>Null where the home cannot be found or written: a run then only starts more slowly.</summary>
    public static ICodeCache? Open(Func<KostoHome> findHome, Entropy entropy, TimeProvider time)
    {
        try
        {
            var home = findHome();
            var key = KeyIn(Path.Combine(home.Folder("local"), "cache.key"), entropy);
            return new SealedCodeCache(
                key, new FolderCache(home.Folder("local", "cache"), FolderCache.DefaultMaxBytes, time), entropy);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or KostoException)
        {
            return null;
        }
    }

    // Two first runs may race, and the loser's entries then only fail to open.
    private static Secret KeyIn(string path, Entropy entropy)
    {
        if (File.Exists(path) && File.ReadAllBytes(path) is { Length: Secret.Size } stored)
        {
            return new Secret(stored);
        }

        var key = entropy.NewSecret();
        AtomicFile.Write(path, key.Bytes);
        return key;
    }
}
