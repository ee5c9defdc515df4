using System.Text.Json.Nodes;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage.Memory;

namespace Kosto.Payments.Tests.Chain;

/// <summary>A balancer sends some calls to a node that lacks the newest block.</summary>
public sealed class LaggingBackendTests : ChainTest
{
    private const string Broadcast = "eth_sendRawTransaction";

    [Fact]
    public async Task OpenAndDeposit_HeadAfterTheReceiptIsOlder_GiveTheNewState()
    {
        var admin = NewAdmin();
        RpcReply oldHead = null;
        var isMined = false;
        Rpc.Before = (method, parameters) => isMined && IsHeadRequest(method, parameters) ? oldHead : null;
        Rpc.After = (method, reply) =>
        {
            isMined |= method == "eth_getTransactionReceipt";
            return reply;
        };

        oldHead = await Chain.CallAsync("eth_getBlockByNumber", ["latest", false]);
        var opened = await admin.OpenAsync(Payee.Address, default, 3600, Gwei, default);
        isMined = false;
        oldHead = await Chain.CallAsync("eth_getBlockByNumber", ["latest", false]);
        var deposited = await admin.DepositAsync(opened.Id, Gwei, default);

        Assert.Equal((Gwei, Gwei + Gwei), (opened.Deposit, deposited.Deposit));
    }

    [Fact]
    public async Task Open_EachMethodFirstFailsForAMissingHeader_PaysOnce()
    {
        HashSet<string> failed = [];
        Rpc.Before = (method, parameters) =>
            method != Broadcast && parameters.Count == 2 && parameters[1].AsText() is ['0', 'x', ..] && failed.Add(method) ? FaultyRpc.Refusal("header not found") : null;

        var facts = await WhileTimePassesAsync(NewAdmin().OpenAsync(Payee.Address, default, 3600, Gwei, default));

        Assert.Equal(["eth_call", "eth_getBalance", "eth_getTransactionCount"], failed.Order());
        Assert.Equal((Gwei, Gwei), (facts.Deposit, await Payee.Chain.BalanceAsync(Deployment.Contract)));
    }

    [Fact]
    public async Task Open_ResultNeverBecomesReadable_SaysThatItIsPaid()
    {
        Rpc.Before = (method, _) => method == "eth_call" && Rpc.Calls.Contains(Broadcast) ? FaultyRpc.Refusal("header not found") : null;

        var error = await AssertFailsAsync(KostoError.ChainFailure, () => WhileTimePassesAsync(NewAdmin().OpenAsync(Payee.Address, default, 3600, Gwei, default)));

        Assert.Matches("transaction 0x[0-9a-f]{64} succeeded", error.Message);
        Assert.Contains("Do not repeat it", error.Hint);
    }

    [Fact]
    public async Task Send_EstimateOnceComesFromBeforeTheChannelOpened_IsNotRefused()
    {
        var id = await Payer.OpenAsync(Payee, Gwei);
        Rpc.Before = (method, _) => method == "eth_estimateGas" && Rpc.Calls.Count(each => each == method) == 1 ? FaultyRpc.Refusal("execution reverted") : null;

        var outcome = await WhileTimePassesAsync(Start("payer").SendAsync(ContractCall.Exit(Deployment, id)));

        Assert.Equal(TransactionStatus.Succeeded, outcome.Status);
    }

    private static bool IsHeadRequest(string method, JsonArray parameters) => method == "eth_getBlockByNumber" && parameters[0].AsText() == "latest";

    private ChannelAdmin NewAdmin() => new(new Party(Payer.Account, new ChainClient(Rpc, Deployment), new MemoryStore(), Time, Entropy.System));
}
