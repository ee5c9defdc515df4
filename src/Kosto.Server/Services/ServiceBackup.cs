using Kosto.Configuration;
using Kosto.Core.Text;
using Kosto.Payments.Channels;
using Kosto.Storage.Files;
using Kosto.Storage.Sqlite;

namespace Kosto.Server.Services;

/// <summary>
/// Copies what a broker or a node needs to start again into a folder laid out as a home, while it runs.
/// </summary>
internal sealed class ServiceBackup(KostoHome home, Role role, Profile profile)
{
    /// <returns>The size of the copy.</returns>
    public async Task<long> WriteAsync(string destination, CancellationToken cancellation)
    {
        var target = Path.TrimEndingDirectorySeparator(Path.GetFullPath(destination));
        if (Path.Exists(target))
        {
            throw new KostoException(
                KostoError.Conflict, $"{Printable.Line(destination)} already exists.", "Give the backup a new name.");
        }

        // Under another name until it is whole, so that half a backup is never taken for one.
        var partial = $"{target}.partial-{Guid.NewGuid():N}";
        OwnerOnly.CreateFolder(partial);
        try
        {
            await FillAsync(partial, cancellation);
            Directory.Move(partial, target);
            Posix.SyncFolder(Path.GetDirectoryName(target) ?? target);
        }
        catch
        {
            Directory.Delete(partial, recursive: true);
            throw;
        }

        return new DirectoryInfo(target).EnumerateFiles("*", SearchOption.AllDirectories).Sum(file => file.Length);
    }

    private static IEnumerable<string> FilesIn(string folder) =>
        Directory.Exists(folder) ? Directory.GetFiles(folder).Where(path => Path.GetFileName(path)[0] != '.') : [];

    private async Task FillAsync(string root, CancellationToken cancellation)
    {
        var wallets = HomeWallets.Of(home);
        PartyFolder FolderIn(string folder) =>
            new(folder, role, profile.Deployment(), wallets.AddressOf(profile.Wallet));
        var live = FolderIn(home.Root);
        var copy = FolderIn(root);
        if (profile.Database is null)
        {
            if (!File.Exists(live.Store))
            {
                throw new KostoException(
                    KostoError.NotFound,
                    $"There is no store at {live.Store}.",
                    $"Set {KostoHome.Variable} to the {role.Name()}'s home folder.");
            }

            await using var store = SqliteStore.Open(live.Store);
            await store.BackupAsync(copy.Store, cancellation);

            // The copy's witness is ahead of its store, so wherever it is restored it knows that it may have missed
            // signatures.
            await new RollbackGuard(store, copy.Witness).AdvanceAsync(cancellation);
        }

        string[] keys = [home.File(Profile.FileName(role)), wallets.PathOf(profile.Wallet), .. FilesIn(Path.Combine(home.Root, role.Name(), "enclave"))];
        foreach (var path in keys.Concat(FilesIn(live.Blobs)).Concat(FilesIn(live.DirectBlobs)))
        {
            await CopyAsync(
                path,
                Path.Combine(root, Path.GetRelativePath(home.Root, path)),
                mayVanish: !keys.Contains(path),
                cancellation);
        }
    }

    private static async Task CopyAsync(string from, string to, bool mayVanish, CancellationToken cancellation)
    {
        try
        {
            await using var source =
                new FileStream(from, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
            using var file = PendingFile.Beside(to);
            await source.CopyToAsync(file.Stream, cancellation);
            file.Publish(to);
        }
        catch (FileNotFoundException) when (mayVanish)
        {
            // Its job has ended meanwhile.
        }
    }
}
