using System.Collections.Concurrent;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Enclaves;
using Kosto.Client.Sharing;
using Kosto.Common.Policies;
using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Sqlite;

namespace Kosto.Client.Market;

/// <summary>
/// A home folder opened for use: its profile, wallet, store and policy, and the connections to its brokers.
/// </summary>
internal sealed class ClientSession : IAsyncDisposable
{
    private readonly FailoverRpc _rpc;
    private readonly KostoHome _home;
    private readonly string? _policyFile;
    private readonly ConcurrentDictionary<Uri, BrokerEndpoint> _endpoints = new();
    private readonly ConcurrentDictionary<(Uri, Address?), BrokerConnection> _connections = new();
    private readonly ConcurrentDictionary<Uri, Address> _accounts = new();
    private readonly ChannelStatusCache _channelStatuses = new(TimeProvider.System);
    private readonly UploadTurns _uploads = new();

    private ClientSession(KostoHome home, Profile profile, Address address, Lazy<Account> account, string? policyFile)
    {
        _home = home;
        _policyFile = policyFile;
        Profile = profile;
        Folder = new PartyFolder(home.Root, Role.Client, profile.Deployment(), address);
        _rpc = profile.ConnectRpc();
        Results = new FileBlobStore(Folder.Blobs);
        var chain = new ChainClient(_rpc, profile.Deployment(), profile.Confirmations) { Sending = profile.Sending() };
        Party = new Party(address, account, chain, SqliteStore.Open(Folder.Store), TimeProvider.System, Entropy.System);
    }

    public Profile Profile { get; }

    public PartyFolder Folder { get; }

    public Party Party { get; }

    public FailoverRpc Rpc => _rpc;

    public IBlobStore Results { get; }

    /// <summary>See <see cref="BrokerLink.Waiting"/>.</summary>
    public Action<string?>? Waiting { get; set; }

    private string? PolicyPath => _policyFile ?? (Profile.Policy is { } named ? Path.Combine(_home.Root, named) : null);

    public static async Task<ClientSession> OpenAsync(
        KostoHome home, Profile profile, Func<string>? password, string? policyFile, CancellationToken cancellation)
    {
        var session = new ClientSession(
            home,
            profile,
            HomeWallets.Of(home).AddressOf(profile.Wallet),
            new(() => HomeWallets.Open(home, profile.Wallet, password)),
            policyFile);
        try
        {
            await new RollbackGuard(session.Party.Store, session.Folder.Witness).AdvanceAsync(cancellation);
            return session;
        }
        catch
        {
            await session.DisposeAsync();
            throw;
        }
    }

    /// <summary>
    /// The policy that the user named. Without one, only this release's simulated enclave, and only on a development
    /// chain.
    /// </summary>
    /// <returns>The policy and, unless it keeps to its own minimum, the ratings that may tighten it.</returns>
    public (AttestationPolicy Policy, SeenRatings? Ratings) Policy()
    {
        if (PolicyPath is { } path)
        {
            var (policy, followsRatings) = PolicyFile.ReadForClient(path);
            return (policy, followsRatings ? new SeenRatings(_home.File(SeenRatings.FileName)) : null);
        }

        if (Party.Deployment.IsDevelopment())
        {
            return (AttestationPolicy.Simulated(ExpectedEnclave.SimulatedMeasurement), null);
        }

        throw new KostoException(
            KostoError.AttestationRefused,
            $"Chain {Profile.ChainId} is not a development chain, so simulated enclaves are refused, and no policy says which real ones to trust.",
            $"Name a policy file with --policy, or as \"policy\" in {Profile.FileName(Role.Client)}. `kosto setup client` shows the attestation and writes one.");
    }

    public async Task<(BrokerLink Link, MarketInfo Market)> ConnectAsync(Uri url, CancellationToken cancellation)
    {
        var market = await new HttpBrokerApi(Connection(url, null)).GetInfoAsync(cancellation);
        if (market.Deployment != Party.Deployment)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The broker at {url} uses contract {market.Deployment.Contract} on chain {market.Deployment.ChainId}, and the profile names {Profile.Contract} on chain {Profile.ChainId}.",
                $"Use another {KostoHome.Variable} for that market.");
        }

        _accounts[url] = market.Broker;
        return (Link(url, market.Broker), market);
    }

    /// <summary>
    /// A broker or a node by its account: at a URL of the profile if it has moved there, and otherwise where it was.
    /// </summary>
    public async Task<BrokerLink> FindAsync(Address broker, Uri? lastUrl, CancellationToken cancellation)
    {
        var urls = Profile.Brokers.Union(Profile.Nodes ?? []).ToList();
        if (lastUrl is not null && urls.Contains(lastUrl))
        {
            return Link(lastUrl, broker);
        }

        // All are asked at once, so that one which hangs holds up no other.
        using var found = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        await foreach (var asked in Task.WhenEach(urls.Select(async url => (Url: url, Account: await AccountAtAsync(url, found.Token))).ToList()))
        {
            var answer = await asked;
            if (answer.Account == broker)
            {
                await found.CancelAsync();
                return Link(answer.Url, broker);
            }
        }

        return lastUrl is not null
            ? Link(lastUrl, broker)
            : throw new KostoException(
                KostoError.Unavailable,
                $"The broker or node {broker} does not answer at any URL of the profile.",
                "Add its URL to the profile.");
    }

    public BrokerLink Link(Uri url, Address broker) =>
        new(Party, Results, new HttpBrokerApi(Connection(url, broker)), broker, url)
        {
            ChannelStatuses = _channelStatuses,
            Uploads = _uploads,
            MaxBond = Profile.MaxBond,
            Waiting = Waiting,
        };

    public SealingKit SealingKit() => new(Party.Account.Key, Folder.Root, Party.Entropy);

    public async ValueTask DisposeAsync()
    {
        await Party.Store.DisposeAsync();
        _rpc.Dispose();
        foreach (var endpoint in _endpoints.Values)
        {
            endpoint.Dispose();
        }
    }

    /// <returns>Null if that one is down, or on another chain.</returns>
    private async Task<Address?> AccountAtAsync(Uri url, CancellationToken cancellation)
    {
        try
        {
            return _accounts.TryGetValue(url, out var known)
                ? known
                : (await ConnectAsync(url, cancellation)).Link.Broker;
        }
        catch (KostoException)
        {
            return null;
        }
    }

    /// <summary>
    /// Once its account is known, a broker is also sought at the profile's other URLs, which may be its replicas.
    /// </summary>
    private BrokerConnection Connection(Uri url, Address? broker) => _connections.GetOrAdd((url, broker), _ => broker is { } address
        ? new BrokerConnection(
            [.. Profile.Brokers.Prepend(url).Distinct().Select(Endpoint)], (Party.Account, address), Party.Clock)
        : new BrokerConnection([Endpoint(url)], null, Party.Clock));

    private BrokerEndpoint Endpoint(Uri url) =>
        _endpoints.GetOrAdd(url, _ => new BrokerEndpoint(url, Profile.Trust(_home)));
}
