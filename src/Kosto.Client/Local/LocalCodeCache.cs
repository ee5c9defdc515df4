using Kosto.Configuration;
using Kosto.Core.Cache;
using Kosto.Sandbox.Cache;
using Kosto.Storage.Cache;
using Kosto.Storage.Files;

namespace Kosto.Client.Local;

/// <summary>
/// The compiled code of local runs. Loading it is running it, so only its owner may write it. Where the folder's mode
/// does not see to that, the code is sealed under a key that only its owner can read.
/// </summary>
internal static class LocalCodeCache
{
    /// <summary>Null where the home cannot be found or written: a run then only starts more slowly.</summary>
    public static ICodeCache? Open(Func<KostoHome> findHome, Entropy entropy, TimeProvider time)
    {
        try
        {
            var home = findHome();
            var folder = home.Folder("local", "cache");
            var files = new FolderCache(folder, FolderCache.DefaultMaxBytes, time);
            return OwnerOnly.IsPrivate(folder)
                ? new OwnCodeCache(files)
                : new SealedCodeCache(KeyIn(Path.Combine(home.Folder("local"), "cache.key"), entropy), files, entropy);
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
