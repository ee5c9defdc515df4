using System.Text;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Storage;
using Kosto.Storage.Files;
using Kosto.Storage.Remote.Postgres;
using Kosto.Storage.Remote.S3;

namespace Kosto.Server.Services;

/// <summary>
/// What lets several home folders be one broker, and the mistakes in setting that up that would cost money.
/// </summary>
internal static class Replica
{
    private const string Prefix = "kosto-replica-v1 ";

    private static readonly Table<Owner> Owners = new("owner", _ => "");

    /// <summary>Drawn once for each home folder.</summary>
    public static string NameOf(KostoHome home)
    {
        var path = Path.Combine(home.Folder(Role.Broker.Name()), "replica");
        AtomicFile.TryCreate(path, Encoding.ASCII.GetBytes($"{Prefix}{Entropy.System.NewSalt()}\n"));
        var text = File.ReadAllText(path);
        return text.StartsWith(Prefix, StringComparison.Ordinal)
            && Hash.TryParse(text[Prefix.Length..].Trim(), out var name)
            ? $"{name}"
            : throw new KostoException(
                KostoError.StoreFailure, $"{path} is damaged.", "Delete it. The replica then takes a new name.");
    }

    public static void RequireSharedBlobs(Profile profile)
    {
        if (profile is { Database: not null, Blobs: null })
        {
            throw new KostoException(
                KostoError.InvalidInput,
                "Replicas that share a database must share their blobs too.",
                "Name a bucket with --blobs.");
        }
    }

    /// <summary>
    /// A new bucket must prove itself. One that the broker has run with need not, since its channels must be defended
    /// while the bucket is down.
    /// </summary>
    public static async Task<IBlobStore> OpenBlobsAsync(
        AsyncDisposableStack owned, string url, KostoHome home, PartyFolder folder, CancellationToken cancellation)
    {
        var spool = Path.Combine(folder.Root, "spool");
        var hasRunWithIt = Profile.TryRead(home, Role.Broker)?.Blobs == url && Directory.Exists(spool);
        return owned.Add(
            hasRunWithIt
                ? S3BlobStore.Create(url, spool)
                : await S3BlobStore.ConnectAsync(url, spool, cancellation: cancellation));
    }

    /// <summary>Opens the shared store, which belongs to the first account that did.</summary>
    public static async Task<IStore> OpenStoreAsync(string url, PartyFolder folder, Address account)
    {
        if (File.Exists(folder.Store))
        {
            throw new KostoException(
                KostoError.Conflict,
                $"This account's channels are recorded in {folder.Store}, and the database would know nothing of what was signed in them.",
                "Give the replicas a new wallet, and run this broker without --database until its channels are closed.");
        }

        var store = await PostgresStore.OpenAsync(url);
        try
        {
            await store.WriteAsync(writer => Claim(writer, account));
            return store;
        }
        catch
        {
            await store.DisposeAsync();
            throw;
        }
    }

    private static void Claim(IWriter writer, Address account)
    {
        if (writer.Find(Owners, "") is not { } owner)
        {
            writer.Put(Owners, new Owner(account));
        }
        else if (owner.Account != account)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The database belongs to the broker {owner.Account}, and this wallet is {account}.",
                "Replicas share one wallet: copy its file from another replica's wallets folder.");
        }
    }

    private sealed record Owner(Address Account);
}
