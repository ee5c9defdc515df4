using System.Text.Json.Nodes;
using Kosto.DevChain;
using Kosto.DevChain.Blocks;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Tests.Chain;
using Kosto.Protocol.Channels;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Payments.Tests.DevChain;

public sealed class DevelopmentChainTests : ChainTest
{
    private static readonly GasBid Bid = new(Gwei.Scale(3, 1), Gwei);

    [Fact]
    public async Task Open_FilesAsAKillLeavesThem_ComesBackWithEveryBlockThatWasSeen()
    {
        using var folder = new TempFolder();
        using var running = DevelopmentChain.Open(folder["running"], Time);
        var before = await new ChainParty("payer", running, Deployment, Time).FundedAsync();
        var id = await before.OpenAsync(Payee, Gwei);
        await running.IncreaseTimeAsync(1000);
        running.Reorganise(1);
        Pass(50);
        var cursor = await before.Follower.SyncAsync();
        Directory.CreateDirectory(folder["killed"]);
        Array.ForEach(Directory.GetFiles(folder["running"], "chain.db*"), file => File.Copy(file, Path.Combine(folder["killed"], Path.GetFileName(file))));

        Pass(7);
        using var restarted = DevelopmentChain.Open(folder["killed"], Time);
        var after = new ChainParty("payer", restarted, Deployment, Time, 0, before.Store);
        await after.SendAsync(ContractCall.Exit(Deployment, id));

        Assert.Equal(cursor.Time + 7, (await after.Follower.SyncAsync()).Time);
        Assert.Equal((Gwei, ChannelPhase.Closing), ((await after.Chain.ReadChannelAsync(id)).Deposit, (await after.Chain.ReadChannelAsync(id)).Phase));
        Assert.True((await after.Chain.Node.ReceiptAsync((await before.OutcomeAsync("open/0")).Hash.Value)).Succeeded);
    }

    [Fact]
    public void Open_FolderInUse_Refuses()
    {
        using var folder = new TempFolder();
        using var first = DevelopmentChain.Open(folder.Path, Time);

        Assert.Equal(KostoError.Conflict, Assert.Throws<KostoException>(() => DevelopmentChain.Open(folder.Path, Time)).Error);
    }

    [Fact]
    public void Head_AnIdleYear_FollowsTheClockAndStoresNothing()
    {
        using var folder = new TempFolder();
        using var chain = DevelopmentChain.Open(folder.Path, Time);
        long Size() => Directory.GetFiles(folder.Path).Sum(file => new FileInfo(file).Length);
        var size = Size();

        Pass(365 * 24 * 3600);

        Assert.Equal((365L * 24 * 3600, Time.GetUtcNow().ToUnixTimeSeconds()), (chain.Head.Number, chain.Head.Time));
        Assert.Equal(size, Size());
    }

    [Fact]
    public void Head_ClockGoesBack_DoesNot()
    {
        Pass(10);
        var head = Chain.Head;
        Time.AdjustTime(Time.GetUtcNow().AddSeconds(-5));

        Assert.Equal(head, Chain.Head);
    }

    [Fact]
    public async Task Clone_SameCallsAndClock_MakesTheSameBlocksAndLeavesTheOriginal()
    {
        var head = Chain.Head;
        async Task<BlockHeader> RunAsync()
        {
            var time = new FakeTimeProvider(Time.GetUtcNow());
            using var clone = Chain.Clone(time);
            time.Advance(TimeSpan.FromSeconds(3));
            await new ChainParty("payer", clone, Deployment, time).OpenAsync(Payee, Gwei);
            clone.Reorganise(2);
            return clone.Head;
        }

        Assert.Equal(await RunAsync(), await RunAsync());
        Assert.Equal(head, Chain.Head);
        Assert.Empty(Chain.Snapshot().Transactions());
    }

    [Fact]
    public async Task Mine_ByHand_TakesOnlyWhatPaysAndKeepsNonceOrder()
    {
        Chain.SetManualMining(true);
        Assert.Null(await SubmitAsync(nonce: 1));
        Assert.Null(await SubmitAsync(nonce: 0, new GasBid(Gwei - new Amount(1), Amount.Zero)));
        Chain.Mine();
        Assert.Equal(2, Chain.WaitingTransactions);

        Assert.Null(await SubmitAsync(nonce: 0));
        Chain.Mine();
        Assert.Equal([(0, Gwei + Gwei), (1, Gwei + Gwei)], Chain.Snapshot().Transactions().Select(mined => (mined.Transaction.Nonce, mined.GasPrice)));
        Assert.Equal(Gwei.Scale(42_000, 1), await Payer.Chain.BalanceAsync(Block.Miner));
    }

    [Fact]
    public async Task Submit_WhatANodeRefuses_IsRefusedInItsWords()
    {
        await SubmitAsync(nonce: 0);
        await SubmitAsync(nonce: 5);

        Assert.Equal("nonce too low", await SubmitAsync(nonce: 0));
        Assert.Equal("already known", await SubmitAsync(nonce: 5));
        Assert.Equal("replacement transaction underpriced", await SubmitAsync(nonce: 5, Bid with { MaxFee = Gwei.Scale(9, 1) }));
        Assert.Equal("invalid chain id", await SubmitAsync(nonce: 1, chainId: 1));
        Assert.Equal("intrinsic gas too low", await SubmitAsync(nonce: 1, gas: 20_999));
        Assert.Equal("exceeds block gas limit", await SubmitAsync(nonce: 1, gas: 30_000_001));
        Assert.StartsWith("insufficient funds", await SubmitAsync(nonce: 1, new GasBid(ChainParty.Ether, Gwei)));
        Assert.StartsWith("max priority fee", await SubmitAsync(nonce: 1, new GasBid(Gwei, Gwei + Gwei)));
    }

    [Fact]
    public async Task Submit_AnyChangedOrMissingByte_IsRefused()
    {
        var raw = new Eip1559Transaction(DevelopmentChain.ChainId, 0, Bid, 50_000, ContractCall.Exit(Deployment, default)).Sign(Payer.Account);
        var random = new Random(1);
        for (var index = 0; index < raw.Length; index++)
        {
            byte[] changed = [.. raw];
            changed[index] ^= (byte)random.Next(1, 256);
            Assert.NotNull(await Payer.Chain.Node.BroadcastAsync(changed));
            Assert.NotNull(await Payer.Chain.Node.BroadcastAsync(raw[..index]));
        }

        Assert.NotNull(await Payer.Chain.Node.BroadcastAsync([.. raw, 0]));
        Assert.Null(await Payer.Chain.Node.BroadcastAsync(raw));
    }

    [Theory]
    [InlineData("eth_getBalance", "[]", RpcError.InvalidParameters)]
    [InlineData("eth_getLogs", "[7]", RpcError.InvalidParameters)]
    [InlineData("eth_getLogs", """[{"toBlock":"0xffffff"}]""", RpcError.Refused)]
    [InlineData("eth_call", """[{"data":"0x1"}]""", RpcError.InvalidParameters)]
    [InlineData("eth_call", """[{"gas":"0x1"}]""", RpcError.Refused)]
    [InlineData("evm_increaseTime", "[-1]", RpcError.InvalidParameters)]
    [InlineData("anvil_reorg", "[99]", RpcError.Refused)]
    [InlineData("anvil_setBalance", """["0x0000000000000000000000000000000000000001","0xffffffffffffffffffffffffffffffffff"]""", RpcError.Refused)]
    [InlineData("eth_sign", "[]", RpcError.MethodNotFound)]
    public async Task Call_BadRequest_IsAnError(string method, string parameters, int code) =>
        Assert.Equal(code, (await Chain.CallAsync(method, JsonNode.Parse(parameters).AsArray())).Error.Code);

    private async Task<string> SubmitAsync(long nonce, GasBid bid = null, long gas = 21_000, long chainId = DevelopmentChain.ChainId)
    {
        var transaction = new Eip1559Transaction(chainId, nonce, bid ?? Bid, gas, ContractCall.Transfer(default, Payee.Address, Gwei));
        return (await Payer.Chain.Node.BroadcastAsync(transaction.Sign(Payer.Account)))?.Message;
    }
}
