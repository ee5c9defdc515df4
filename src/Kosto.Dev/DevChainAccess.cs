using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.DevChain;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Wallets;
using Kosto.Protocol.Channels;
using Kosto.Storage.Memory;

namespace Kosto.Dev;

/// <summary>
/// The chain under a development market, with the contract on it: the embedded one, or another such as anvil.
/// </summary>
internal sealed record DevChainAccess(Uri Url, IJsonRpc Rpc, Deployment Deployment)
{
    public static readonly UInt128 Ether = 1_000_000_000_000_000_000;

    private static readonly Amount SpendingCap = new(100_000 * Ether);

    public static async Task<DevChainAccess> StartEmbeddedAsync(
        AsyncDisposableStack owned, string folder, int port, CancellationToken cancellation)
    {
        var chain = owned.Add(DevelopmentChain.Open(folder, TimeProvider.System));
        DevChainServer server;
        try
        {
            server = await DevChainServer.StartAsync(chain, port, cancellation);
        }
        catch (KostoException) when (port != 0)
        {
            server = await DevChainServer.StartAsync(chain, 0, cancellation);
        }

        return new DevChainAccess(owned.Keep(server).Url, chain, chain.Deployment);
    }

    /// <param name="owned">Owns the connection.</param>
    /// <param name="url">The chain.</param>
    /// <param name="known">Where the contract was last time. If it is not there, it is deployed.</param>
    /// <param name="cancellation">Stops the deployment.</param>
    public static async Task<DevChainAccess> ConnectAsync(
        AsyncDisposableStack owned, Uri url, Address? known, CancellationToken cancellation)
    {
        var rpc = owned.Add(new HttpJsonRpc(url, TimeProvider.System));
        var chainId = await new EthereumNode(rpc).ChainIdAsync(cancellation);
        if (!new Deployment(chainId, default).IsDevelopment())
        {
            throw new KostoException(
                KostoError.InvalidInput, $"Chain {chainId} is not a development chain.", "`kosto dev` takes chains 1337 and 31337. Elsewhere, run `kosto broker serve`.");
        }

        try
        {
            if (known is { } contract)
            {
                return new DevChainAccess(
                    url, rpc, (await ChainClient.ConnectAsync(rpc, contract, cancellation: cancellation)).Deployment);
            }
        }
        catch (KostoException error) when (error.Error != KostoError.Unavailable)
        {
            // The chain was started afresh.
        }

        // A new deployer gives a new address, so no record of an earlier chain can be taken for this one's.
        var deployer = new Account(Entropy.System.NewSecret());
        await rpc.SetBalanceAsync(deployer.Address, SpendingCap, cancellation);
        return new DevChainAccess(
            url,
            rpc,
            await ContractDeployer.DeployAsync(
                rpc, new MemoryStore(), deployer, TimeProvider.System, cancellation: cancellation));
    }

    /// <summary>Opens a development wallet, which is made and given coins the first time.</summary>
    public static async Task<Account> OpenWalletAsync(
        KostoHome home, string name, IJsonRpc rpc, Deployment deployment, CancellationToken cancellation)
    {
        if (!deployment.IsDevelopment())
        {
            throw new KostoException(
                KostoError.Conflict, $"The wallet '{name}' has no password, and chain {deployment.ChainId} is not a development chain.", "Make one with `kosto wallet create`, and name it with --wallet.");
        }

        var account = HomeWallets.Of(home).OpenOrCreate(name, "", KeystoreCost.Development);
        if (await new ChainClient(rpc, deployment).BalanceAsync(account.Address, cancellation: cancellation) == Amount.Zero)
        {
            await rpc.SetBalanceAsync(account.Address, SpendingCap, cancellation);
        }

        return account;
    }

    public async Task<(Account Account, Profile Profile)> EnrolAsync(
        KostoHome home, Role role, CancellationToken cancellation)
    {
        var name = HomeWallets.DevelopmentPrefix + role.Name();
        var profile = new Profile { Brokers = [], Rpc = new ChainEndpoints(Url), ChainId = Deployment.ChainId, Contract = Deployment.Contract, Wallet = name };
        return (await OpenWalletAsync(home, name, Rpc, Deployment, cancellation), profile);
    }
}
