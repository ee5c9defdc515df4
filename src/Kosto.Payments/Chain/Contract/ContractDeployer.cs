using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Contract;

internal static class ContractDeployer
{
    /// <summary>Deploys a new copy of the contract, and waits for the confirmation depth.</summary>
    public static async Task<Deployment> DeployAsync(
        IJsonRpc rpc,
        IStore store,
        Account account,
        TimeProvider time,
        ConfirmationRule? confirmations = null,
        CancellationToken cancellation = default)
    {
        var chainId = await new EthereumNode(rpc).ChainIdAsync(cancellation);
        var chain = new ChainClient(rpc, new Deployment(chainId, Contract: default), confirmations, time);
        var sender = new TransactionSender(store, chain, account, time);
        return await DeployAsync(sender, cancellation);
    }

    /// <summary>Deploys with a sender that is set up already. The contract of its deployment is not used.</summary>
    public static async Task<Deployment> DeployAsync(TransactionSender sender, CancellationToken cancellation)
    {
        var outcome = await sender.SendAsync(ContractCall.Deploy(), cancellation);
        var creator = outcome.Created ?? throw RpcValues.Malformed("receipt");
        var contract = ContractArtifact.AddressFrom(creator);
        var deployment = new Deployment(sender.Chain.Deployment.ChainId, contract);
        async Task<Deployment?> FindAsync()
        {
            var origin = await sender.Chain.ViewAsync(contract, "origin()", new AbiWriter(), null, cancellation);
            return origin.Words > 0 && origin.AddressAt(0) == creator ? deployment : null;
        }

        return await PostConfirmationReads.ReadAsync(outcome, FindAsync, sender.Time, cancellation);
    }
}
