using System.Runtime.CompilerServices;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Doctor;

/// <summary>Checks a chain that no profile names yet, and the gas money of each wallet on it.</summary>
internal static class FirstStartDoctor
{
    public static async IAsyncEnumerable<Finding> ExamineAsync(
        KostoHome home, ChainEndpoints endpoints, Address? contract, string? wallet, [EnumeratorCancellation] CancellationToken cancellation)
    {
        using var rpc = new FailoverRpc(endpoints, null, TimeProvider.System);
        ChainClient? chain = null;
        var ofChain = await Finding.OfAsync("chain", async () =>
        {
            chain = new ChainClient(
                rpc, new Deployment(await new EthereumNode(rpc).ChainIdAsync(cancellation), contract ?? default));
            return await (contract is null ? OfEndpointAsync(chain, cancellation) : ChainDoctor.ExamineAsync(chain, Role.Node, TimeProvider.System, cancellation));
        });
        yield return ofChain;
        if (chain is null)
        {
            yield break;
        }

        var wallets = HomeWallets.Of(home);
        var names = wallet is null
            ? wallets.Names()
                .Where(name => !name.StartsWith(HomeWallets.DevelopmentPrefix, StringComparison.Ordinal))
                .ToList()
            : [wallet];
        if (names.Count == 0)
        {
            yield return new(
                "gas",
                Health.Warning,
                $"There is no wallet in {home.Root}.",
                "`kosto setup` makes one, and says how much to send.");
        }

        foreach (var name in names)
        {
            var role = name == Role.Client.Name() ? Role.Client : Role.Node;
            yield return await Finding.OfAsync(
                "gas", () => MarketDoctor.OfGasAsync(chain, wallets.AddressOf(name), role, cancellation));
        }
    }

    private static async Task<Finding> OfEndpointAsync(ChainClient chain, CancellationToken cancellation)
    {
        var head = await chain.Node.BlockAsync(null, cancellation);
        var detail = $"The endpoint serves chain {chain.Deployment.ChainId}, at block {head.Number} of {Listing.Time(head.Time)}.";
        var isRecent =
            TimeProvider.System.GetUtcNow().ToUnixTimeSeconds() - head.Time < WatchPolicy.DefaultMaxBlockAgeSeconds;
        return isRecent || chain.Deployment.IsDevelopment()
            ? new("chain", Health.Ok, detail, "--contract checks a contract on it too.")
            : new(
                "chain",
                Health.Warning,
                detail,
                "That block is old. Check this machine's clock, and that the chain's node is in sync.");
    }
}
