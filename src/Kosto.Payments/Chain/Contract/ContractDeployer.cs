using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Payments;

internal static class ContractDeployer
{
    /// <summary>Deploys a new copy of the contract, and waits for the confirmation depth.</summary>
    public static async Task<Deployment> DeployAsync(
        IJsonRpc rpc, IStore store, Account account, TimeProvider time, ConfirmationRule? confirmations = null, CancellationToken cancellation = default)
    {
        var chainId = await new EthereumNode(rpc).ChainIdAsync(cancellation);
        var sender = new TransactionSender(store, new ChainClient(rpc, new Deployment(chainId, default), confirmations, time), account, time);
        var outcome = await sender.SendAsync(ContractCall.Deploy(), cancellation);
        var contract = ContractArtifact.AddressFrom(outcome.Created ?? throw RpcValues.Malformed("receipt"));
        return (await ChainClient.ConnectAsync(rpc, contract, confirmations, cancellation)).Deployment;
    }
}
