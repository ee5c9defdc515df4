using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Server.Telemetry;
using Kosto.Storage;
using Kosto.Storage.Sqlite;

namespace Kosto.Server.Services;

/// <summary>A role's store and chain, opened from its profile: by its service, or by a command beside it.</summary>
internal sealed class RoleStore : IAsyncDisposable
{
    private readonly FailoverRpc _rpc;

    private RoleStore(PartyFolder folder, Party party, FailoverRpc rpc)
    {
        Folder = folder;
        Party = party;
        _rpc = rpc;
    }

    public PartyFolder Folder { get; }

    public Party Party { get; }

    public FailoverRpc Rpc => _rpc;

    public static async Task<RoleStore> OpenAsync(
        KostoHome home,
        Role role,
        Profile profile,
        Address address,
        Lazy<Account> account,
        ServiceEvents? events = null)
    {
        var folder = new PartyFolder(home.Root, role, profile.Deployment(), address);
        IStore store = profile.Database is { } url
            ? await Replica.OpenStoreAsync(url, folder, address)
            : SqliteStore.Open(folder.Store);
        store = events is null ? store : new ObservedStore(store, events);
        var rpc = profile.ConnectRpc();
        var chain = new ChainClient(rpc, profile.Deployment(), profile.Confirmations) { Sending = profile.Sending() };
        return new RoleStore(
            folder, new Party(address, account, chain, store, TimeProvider.System, Entropy.System), rpc);
    }

    public async ValueTask DisposeAsync()
    {
        await Party.Store.DisposeAsync();
        _rpc.Dispose();
    }
}
