using System.Text.Json.Nodes;
using Kosto.DevChain;
using Kosto.DevChain.Blocks;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;

namespace Kosto.Payments.Tests.Chain;

/// <summary>An endpoint that adds a kind of node's own rules to the embedded chain.</summary>
internal abstract class ImitatedNode(DevelopmentChain chain) : IJsonRpc
{
    protected DevelopmentChain Chain => chain;

    public virtual async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        if (method == "eth_call" && View(parameters[0]["to"].AsAddress(), parameters[0]["data"].AsBytes()) is { } words)
        {
            return new RpcReply(Hex.Prefixed(words.ToArray()));
        }

        if (method == "eth_sendRawTransaction" && Refusal(SignedTransaction.Decode(parameters[0].AsBytes())) is { } refusal)
        {
            return FaultyRpc.Refusal(refusal);
        }

        return await chain.CallAsync(method, parameters, cancellation);
    }

    protected virtual AbiWriter View(Address contract, byte[] data) => null;

    protected abstract string Refusal(SignedTransaction transaction);
}

/// <summary>Arbitrum's sequencer: data is paid for in gas, and there is no pool in which a later nonce could wait.</summary>
internal sealed class ImitatedArbitrum(DevelopmentChain chain) : ImitatedNode(chain)
{
    public long DataGas { get; set; } = 400;

    public Amount PricePerByte { get; init; }

    /// <summary>Says why the sequencer does not take a transaction, or gives null.</summary>
    public Func<SignedTransaction, string> Objection { get; set; }

    public override async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        var reply = await base.CallAsync(method, parameters, cancellation);
        return method == "eth_estimateGas" && reply.Error is null ? new RpcReply(RpcValues.Quantity(reply.Result.AsNumber() + DataGas)) : reply;
    }

    protected override AbiWriter View(Address contract, byte[] data) => contract == AddressText.Parse("0x000000000000000000000000000000000000006c")
        ? new AbiWriter().Add(PricePerByte.Scale(140, 1)).Add(PricePerByte).Add(0).Add(0).Add(0).Add(0)
        : null;

    protected override string Refusal(SignedTransaction transaction)
    {
        if (Objection?.Invoke(transaction) is { } objection)
        {
            return objection;
        }

        if (transaction.Message.GasLimit < GasPlan.TransferGas + DataGas)
        {
            return "intrinsic gas too low";
        }

        return transaction.Nonce > Chain.Snapshot().History.State[transaction.Message.From].Nonce ? "nonce too high" : null;
    }
}

/// <summary>A node of the OP stack: the balance must also cover a data fee, which the GasPriceOracle quotes.</summary>
internal sealed class ImitatedOpStack(DevelopmentChain chain) : ImitatedNode(chain)
{
    public Amount DataFee { get; set; }

    protected override AbiWriter View(Address contract, byte[] data) => contract == AddressText.Parse("0x420000000000000000000000000000000000000f")
        ? new AbiWriter().Add(data.AsSpan().StartsWith(AbiWriter.Selector("getL1Fee(bytes)")) ? DataFee : Amount.Zero)
        : null;

    protected override string Refusal(SignedTransaction transaction)
    {
        var cost = transaction.Message.Value + GasCosts.Fee(transaction.Message.GasLimit, transaction.Bid.MaxFee) + DataFee;
        return cost > Chain.Snapshot().History.State[transaction.Message.From].Balance ? "insufficient funds for gas * price + value" : null;
    }
}

/// <summary>geth, which takes no transaction that may cost more than 1 ether.</summary>
internal sealed class ImitatedGeth(DevelopmentChain chain) : ImitatedNode(chain)
{
    protected override string Refusal(SignedTransaction transaction) =>
        GasCosts.Fee(transaction.Message.GasLimit, transaction.Bid.MaxFee) > ChainParty.Ether ? "tx fee exceeds the configured cap (1.00 ether)" : null;
}
