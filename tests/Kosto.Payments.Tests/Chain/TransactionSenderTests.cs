using Kosto.Core.Enclaves;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage.Sqlite;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Payments.Tests.Chain;

public sealed class TransactionSenderTests : ChainTest
{
    private const string Broadcast = "eth_sendRawTransaction";

    private static readonly Address Shop = new Account(ChainParty.SecretOf("shop")).Address;

    [Fact]
    public async Task Enqueue_SameKeyWhilePending_SendsOnceWithTheNearestDeadline()
    {
        var party = Restart();
        Assert.True(await party.EnqueueAsync("pay", Pay(1), deadline: 500));
        Assert.False(await party.EnqueueAsync("pay", Pay(10), deadline: 400));
        Assert.False(await party.EnqueueAsync("pay", Pay(100)));
        Assert.Equal(400, (await party.PendingAsync("pay")).Deadline);
        await party.DrainAsync();

        Assert.True(await party.EnqueueAsync("pay", Pay(1000)));
        await party.DrainAsync();

        await AssertPaidAsync(1001);
        var mined = await Store.ReadAsync(reader => reader.Scan(TransactionQueue.Mined));
        Assert.Equal([21_000, 21_000], mined.Select(outcome => outcome.GasUsed));
        Assert.Equal(ChainParty.Ether.Scale(100, 1) - new Amount(1001) - mined[0].Fee - mined[1].Fee, await party.Chain.BalanceAsync(party.Address));
    }

    [Fact]
    public async Task Tick_EmptyQueue_MakesNoRequest()
    {
        Assert.False(await Restart().Sender.TickAsync());
        Assert.Empty(Rpc.Calls);
    }

    [Fact]
    public async Task Tick_FullDisk_BroadcastsNothing()
    {
        await Restart().EnqueueAsync("pay", Pay(1));
        Store.Full = true;

        await AssertFailsAsync(KostoError.StoreFailure, () => Restart().Sender.TickAsync());
        Assert.DoesNotContain(Broadcast, Rpc.Calls);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Tick_CrashAroundTheBroadcast_PaysOnceAndReusesNoNonce(bool nodeGotIt)
    {
        await Restart().EnqueueAsync("first", Pay(1));
        Rpc.Before = (method, _) => method == Broadcast && !nodeGotIt ? throw new IOException() : null;
        Rpc.After = (method, reply) => method == Broadcast ? throw new IOException() : reply;
        await Assert.ThrowsAsync<IOException>(() => Restart().Sender.TickAsync());

        (Rpc.Before, Rpc.After) = (null, null);
        await Restart().EnqueueAsync("second", Pay(10));
        await Restart().DrainAsync();

        await AssertPaidAsync(11);
        Assert.Equal([0, 1], Chain.Snapshot().Transactions().Select(mined => mined.Transaction.Nonce));
    }

    [Fact]
    public async Task Tick_ProviderReportsAnOldNonce_DoesNotReuseIt()
    {
        await Restart().SendAsync(Pay(1));
        Rpc.Before = (method, _) => method == "eth_getTransactionCount" ? new RpcReply("0x0") : null;
        await Restart().EnqueueAsync("second", Pay(10));

        await Restart().Sender.TickAsync();

        await AssertPaidAsync(11);
    }

    [Fact]
    public async Task Tick_TwoProcessesOnOneDatabase_SendEachCallOnce()
    {
        using var folder = new TempFolder();
        await using var first = SqliteStore.Open(folder["store.db"]);
        await using var second = SqliteStore.Open(folder["store.db"]);
        ChainParty[] processes = [Start("payer", 0, first), Start("payer", 0, second)];
        for (var index = 0; index < 20; index++)
        {
            await processes[index % 2].EnqueueAsync($"pay/{index}", Pay(1UL << index));
        }

        await Task.WhenAll(processes.Select(process => Task.Run(process.DrainAsync)));
        await processes[0].DrainAsync();

        await AssertPaidAsync((1 << 20) - 1);
        Assert.Equal(20, await first.ReadAsync(reader => reader.Count(TransactionQueue.Mined)));
    }

    [Fact]
    public async Task Tick_MinedTransactionIsReorganisedAway_SendsItAgain()
    {
        var party = Restart(confirmations: 3);
        await party.EnqueueAsync("pay", Pay(1));
        await party.DrainAsync();
        Chain.Mine(2);
        await party.DrainAsync();
        Assert.Null(await party.OutcomeAsync("pay"));

        Chain.Reorganise(3, dropTransactions: true);
        await AssertPaidAsync(0);
        await party.DrainAsync();
        Chain.Mine(3);
        await party.DrainAsync();

        await AssertPaidAsync(1);
        Assert.Equal(Chain.Head.Number - 3, (await party.OutcomeAsync("pay")).Block);
    }

    [Fact]
    public async Task Tick_NodeForgetsItsPool_BroadcastsAgain()
    {
        var party = await WaitingAsync(("pay", Pay(1), null));
        Chain.DropWaitingTransactions();

        await RunAsync(party, blocks: 2);

        await AssertPaidAsync(1);
    }

    [Fact]
    public async Task Tick_UnderpricedTransactionBeforeAnUrgentOne_RaisesBothInTime()
    {
        var deadline = Chain.Head.Time + 600;
        var party = await WaitingAsync(("idle", Pay(1), null), ("urgent", Pay(10), deadline));
        Chain.SetBaseFee(Gwei.Scale(40, 1));
        Chain.MinimumTip = Gwei.Scale(5, 1);

        await RunAsync(party, blocks: 50);

        await AssertPaidAsync(11);
        Assert.InRange((await party.OutcomeAsync("urgent")).Time, 0, deadline);
    }

    [Fact]
    public async Task Tick_NoDeadline_FollowsTheMarketButDoesNotOutbidIt()
    {
        var party = await WaitingAsync(("pay", Pay(1), null));
        Chain.MinimumTip = Gwei;
        await RunAsync(party, blocks: 30);
        Assert.Single((await party.PendingAsync("pay")).Versions);

        Chain.MinimumTip = Amount.Zero;
        Chain.SetBaseFee(Gwei.Scale(40, 1));
        await RunAsync(party, blocks: 2);
        await AssertPaidAsync(1);
    }

    [Fact]
    public async Task Tick_FeesAboveTheCeiling_BidsTheCeilingAndNoMore()
    {
        var party = await WaitingAsync(("pay", Pay(1), Chain.Head.Time + 300));
        Chain.SetBaseFee(Gwei.Scale(501, 1));
        await RunAsync(party, blocks: 40);
        Assert.Equal(FeePolicy.Default.Ceiling, (await party.PendingAsync("pay")).Versions.Max(version => version.Bid.MaxFee));
        await AssertPaidAsync(0);

        Chain.SetBaseFee(Gwei.Scale(499, 1));
        await RunAsync(party, blocks: 1);
        await AssertPaidAsync(1);
    }

    [Fact]
    public async Task Tick_AnEarlierVersionIsMined_FindsItsReceipt()
    {
        var party = await WaitingAsync(("pay", Pay(1), Chain.Head.Time + 60));
        Chain.MinimumTip = Gwei;
        Rpc.Before = (method, _) => method == Broadcast ? new RpcReply(null) : null;
        await RunAsync(party, blocks: 2);
        var versions = (await party.PendingAsync("pay")).Versions;

        Chain.MinimumTip = Amount.Zero;
        await RunAsync(party, blocks: 1);

        Assert.Equal(3, versions.Count);
        Assert.Equal(versions[0].Hash, (await party.OutcomeAsync("pay")).Hash);
    }

    [Fact]
    public async Task Tick_CallsThatRevertOrCannotBePaidFor_BlockNothing()
    {
        var party = Restart();
        await party.EnqueueAsync("reverts", ContractCall.Settle(Deployment, default));
        await party.EnqueueAsync("dear", ContractCall.Transfer(default, Payee.Address, ChainParty.Ether.Scale(100, 1)));
        await party.EnqueueAsync("huge", new ContractCall("huge", Shop, default, new byte[KnownChains.GethTransactionBytes]));
        await party.EnqueueAsync("pay", Pay(1));
        await party.DrainAsync();

        await AssertPaidAsync(1);
        Assert.Equal((TransactionStatus.Refused, "WrongPhase"), ((await party.OutcomeAsync("reverts")).Status, (await party.OutcomeAsync("reverts")).Reason));
        Assert.Contains("bytes", (await party.OutcomeAsync("huge")).Reason);
        Assert.Equal(KostoError.InsufficientFunds, (await party.PendingAsync("dear")).Obstacle.Error);

        Chain.Fund(party.Address, ChainParty.Ether);
        await party.DrainAsync();
        Assert.Equal(TransactionStatus.Succeeded, (await party.OutcomeAsync("dear")).Status);
    }

    [Fact]
    public async Task Tick_SignedTransactionCanNoLongerBePaidFor_SpendsItsNonceSoThatOthersPass()
    {
        var party = await WaitingAsync(("dear", ContractCall.Transfer(default, Payee.Address, ChainParty.Ether.Scale(50, 1)), null), ("pay", Pay(1), null));
        Chain.SetBalance(party.Address, ChainParty.Ether);

        await RunAsync(party, blocks: 3);

        await AssertPaidAsync(1);
        Assert.Equal(TransactionStatus.Replaced, (await party.OutcomeAsync("dear")).Status);
    }

    [Fact]
    public async Task Tick_NodeKeepsRefusingOneTransaction_SpendsItsNonceSoThatOthersPass()
    {
        Rpc.Before = (method, parameters) => method == Broadcast && parameters[0].AsText().Length > 1000 ? FaultyRpc.Refusal("oversized data") : null;
        var party = await WaitingAsync(("large", new ContractCall("large", Payee.Address, default, new byte[1000]), null), ("pay", Pay(1), null));
        Assert.Contains("oversized data", (await party.PendingAsync("large")).Obstacle.Cause);

        await RunAsync(party, blocks: 7);

        await AssertPaidAsync(1);
    }

    [Fact]
    public async Task Tick_CallDependsOnAnUnminedOne_WaitsInsteadOfFailing()
    {
        var id = ChannelIds.Of(Payer.Address, Payee.Address, default, 60, default);
        var party = await WaitingAsync(("open", ContractCall.Open(Deployment, Payee.Address, default, 60, default, Gwei), null), ("exit", ContractCall.Exit(Deployment, id), null));

        await RunAsync(party, blocks: 2);

        Assert.Equal(ChannelPhase.Closing, (await party.Chain.ReadChannelAsync(id)).Phase);
    }

    [Fact]
    public async Task Tick_CallRevertsOnlyOnceMined_KeepsTheReasonAndTheFee()
    {
        var id = await Payee.OpenAsync(Payer, Gwei);
        await Payee.SendAsync(ContractCall.Exit(Deployment, id));
        var party = await WaitingAsync(("close", ContractCall.Close(Deployment, Payee.Sign(StatePurpose.Promise, id, 1, 5), [], [], []), null));
        Pass(ChainParty.WindowSeconds);

        await RunAsync(party, blocks: 1);

        var outcome = await party.OutcomeAsync("close");
        Assert.Equal((TransactionStatus.Reverted, "WindowOver"), (outcome.Status, outcome.Reason));
        Assert.True(outcome.Fee > Amount.Zero);
    }

    [Fact]
    public async Task Tick_AnotherProgramSpendsTheNonce_ReportsItAndGoesOn()
    {
        var party = await WaitingAsync(("lost", Pay(1), null));
        Chain.DropWaitingTransactions();
        await Payer.EnqueueAsync("foreign", Pay(10));
        await Payer.DrainAsync();
        await party.EnqueueAsync("next", Pay(100));

        await RunAsync(party, blocks: 7);

        await AssertPaidAsync(110);
        Assert.Equal(TransactionStatus.Replaced, (await party.OutcomeAsync("lost")).Status);
    }

    [Fact]
    public async Task Tick_ProviderLagsOnReceipts_NeitherGivesUpNorPaysTwice()
    {
        var party = await WaitingAsync(("pay", Pay(1), null));
        Rpc.Before = (method, _) => method == "eth_getTransactionReceipt" ? new RpcReply(null) : null;
        await RunAsync(party, blocks: 4);
        Rpc.Before = null;
        await party.DrainAsync();

        await AssertPaidAsync(1);
        Assert.Equal(TransactionStatus.Succeeded, (await party.OutcomeAsync("pay")).Status);
    }

    [Fact]
    public async Task Tick_TwoChannelsInATokenWithALeftoverAllowance_ApprovesEachInTurn()
    {
        var token = await Payee.Sender.DeployTokenAsync(TokenQuirk.NoReturnValue);
        await Payee.Sender.MintAsync(token, Payer.Address, new Amount(300));
        await Restart().SendAsync(ContractCall.Approve(token, Deployment.Contract, new Amount(7)));
        ContractCall Open(ulong amount) => ContractCall.Open(Deployment, Payee.Address, token, (long)amount, default, new Amount(amount));
        var exit = ContractCall.Exit(Deployment, ChannelIds.Of(Payer.Address, Payee.Address, token, 200, default));
        var party = await WaitingAsync(("a", Open(100), null), ("b", Open(200), null), ("exit", exit, null));

        await RunAsync(party, blocks: 8);

        Assert.Equal(TransactionStatus.Succeeded, (await party.OutcomeAsync("exit")).Status);
        Assert.Equal(new Amount(300), await party.Chain.BalanceAsync(Deployment.Contract, token));
        Assert.All(Chain.Snapshot().Transactions(), mined => Assert.True(mined.Succeeded));
    }

    [Fact]
    public async Task Send_TooLittleOfTheCoinOrToken_SaysSoAndLeavesNothingQueued()
    {
        var token = await Payee.Sender.DeployTokenAsync();
        var poor = Start("poor");

        var gas = await AssertFailsAsync(KostoError.InsufficientFunds, () => poor.SendAsync(ContractCall.Reveal(Deployment, [])));
        await AssertFailsAsync(KostoError.InsufficientFunds, () => poor.OpenAsync(Payee, Gwei, token));
        await Payee.Sender.MintAsync(token, poor.Address, Gwei);
        await AssertFailsAsync(KostoError.InsufficientFunds, () => poor.OpenAsync(Payee, Gwei, token));
        var notAToken = await AssertFailsAsync(KostoError.ChainFailure, () => poor.OpenAsync(Payee, Gwei, Shop));

        Assert.Contains(poor.Account.ToString(), gas.Hint);
        Assert.Contains("not an ERC-20 token", notAToken.Message);
        Assert.Equal(0, await poor.Store.ReadAsync(reader => reader.Count(TransactionQueue.Pending)));
    }

    [Fact]
    public async Task Send_EndpointFailsAfterSigning_WarnsAgainstRepeating()
    {
        Rpc.Before = (method, _) => method == Broadcast ? throw new KostoException(KostoError.Unavailable, "It is down.") : null;

        var error = await AssertFailsAsync(KostoError.ChainFailure, () => WhileTimePassesAsync(Restart().SendAsync(Pay(1))));

        Assert.Contains("may still be mined", error.Message);
    }

    [Fact]
    public async Task Settle_PayeeBurnsGasOnlyInRealTransactions_StillRefundsThePayer()
    {
        var hostile = await Payee.Sender.DeployAsync("TwoFacedRecipient", new AbiWriter());
        await Payer.SendAsync(ContractCall.Open(Deployment, Payee.Address, default, 60, default, Gwei));
        var id = ChannelIds.Of(Payer.Address, Payee.Address, default, 60, default);
        await Payee.SendAsync(ContractCall.Close(Deployment, Payer.Sign(StatePurpose.Promise, id, 1, 5), [], [], []));

        // A real payee gets code by delegating (EIP-7702).
        Chain.SetCode(Payee.Address, Chain.Snapshot().History.State[hostile].Code);
        Pass(60);
        await Payer.SendAsync(ContractCall.Settle(Deployment, id));

        Assert.Equal(new Amount(5), await Payer.Chain.CreditAsync(Payee.Address));
        Assert.Equal(new Amount(5), await Payer.Chain.BalanceAsync(Deployment.Contract));
    }

    private static ContractCall Pay(ulong amount) => ContractCall.Transfer(default, Shop, new Amount(amount));

    private ChainParty Restart(int confirmations = 0) => Start("payer", confirmations, Store);

    private async Task AssertPaidAsync(ulong amount) => Assert.Equal(new Amount(amount), await Payee.Chain.BalanceAsync(Shop));

    /// <summary>Stops the mining, and has the calls broadcast.</summary>
    private async Task<ChainParty> WaitingAsync(params (string Key, ContractCall Call, long? Deadline)[] calls)
    {
        Chain.SetManualMining(true);
        var party = Restart();
        foreach (var (key, call, deadline) in calls)
        {
            await party.EnqueueAsync(key, call, deadline);
        }

        await party.DrainAsync();
        return party;
    }

    private async Task RunAsync(ChainParty party, int blocks)
    {
        for (var block = 0; block < blocks; block++)
        {
            Pass(12);
            Chain.Mine();
            await party.DrainAsync();
        }
    }
}
