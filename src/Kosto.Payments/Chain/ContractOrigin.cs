using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Chain;

/// <summary>
/// Proves that an address holds Kosto's contract, and finds the block in which it was created. Money that was deposited
/// in a contract that only looks like ours would be lost.
/// </summary>
internal sealed class ContractOrigin(ChainClient chain)
{
    private long? _originBlock;
    private long? _firstBlock;

    private Deployment Deployment => chain.Deployment;

    /// <summary>Throws unless the contract was created from our bytecode.</summary>
    /// <returns>The <c>block.number</c> that the contract saw at its creation.</returns>
    public async Task<long> VerifyAsync(CancellationToken cancellation)
    {
        _originBlock ??= await ReadOriginBlockAsync(cancellation);
        return _originBlock.Value;
    }

    /// <summary>No event is older than this block.</summary>
    public async Task<long> FirstBlockAsync(CancellationToken cancellation)
    {
        _firstBlock ??= await FindFirstBlockAsync(cancellation);
        return _firstBlock.Value;
    }

    private async Task<long> ReadOriginBlockAsync(CancellationToken cancellation)
    {
        // A genesis that holds the contract has the zero address as its creator, and needs no call.
        if (Deployment.IsDevelopment() && Deployment.Contract == ContractArtifact.AddressFrom(creator: default))
        {
            return await chain.Node.HasCodeAsync(Deployment.Contract, cancellation) ? 0 : throw NotOurs();
        }

        // The contract names its creator. Only our creation code gives this address for that creator, under CREATE2.
        var origin = await chain.ViewAsync(Deployment.Contract, "origin()", new AbiWriter(), null, cancellation);
        if (origin.Words != 2 || ContractArtifact.AddressFrom(origin.AddressAt(0)) != Deployment.Contract)
        {
            throw NotOurs();
        }

        return origin.NumberAt(1);
    }

    private async Task<long> FindFirstBlockAsync(CancellationToken cancellation)
    {
        var origin = await VerifyAsync(cancellation);
        var head = await chain.Node.BlockAsync(null, cancellation);
        if (head.L1Number is null)
        {
            return origin <= head.Number ? origin : 0;
        }

        // On an Arbitrum chain the contract has stored another chain's height, which the headers translate.
        return await BlockSearch.FirstAsync(
            chain.Node, 0, head.Number, block => block.L1Number >= origin, cancellation);
    }

    private KostoException NotOurs() => new(
        KostoError.ChainFailure,
        $"{AddressText.Checksummed(Deployment.Contract)} on chain {Deployment.ChainId} "
        + "is not this version's channel contract.",
        "Check the address and the endpoint, or deploy one with `kosto contract deploy`.");
}
