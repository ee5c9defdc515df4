using System.Text.Json.Nodes;
using Kosto.Core.Enclaves;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Payments.Tests.Chain;

public sealed class ChainFollowerTests : ChainTest
{
    private readonly List<long> _heard = [];

    [Fact]
    public async Task Sync_ChannelsOfSeveralAccounts_StoresOnlyItsOwnAndEveryRevelation()
    {
        var own = await Payer.OpenAsync(Payee, new Amount(5));
        await Payer.OpenAsync(Start("stranger"), new Amount(6));
        await RevealAsync(1, 2);

        var cursor = await Follower().SyncAsync();

        Assert.Equal([own], (await Store.ReadAsync(reader => reader.Scan(ChainTables.Channels))).Select(facts => facts.Id));
        Assert.Equal([1, 2], _heard);
        Assert.Equal((Chain.Head.Hash, 4L), (cursor.Hash, cursor.Events));
        Assert.Equal(Chain.Head.Time, Assert.Single(await RevelationsAsync(2)).Time);
    }

    [Fact]
    public async Task Sync_EventAboveTheDepth_WaitsForIt()
    {
        await RevealAsync(1);
        Chain.Mine(2);
        await Follower(3).SyncAsync();
        Assert.Empty(_heard);

        Chain.Mine();
        await Follower(3).SyncAsync();
        Assert.Equal([1], _heard);
    }

    [Fact]
    public async Task Sync_ShallowReorganisation_NeverSeesWhatWasUndone()
    {
        Chain.Mine(3);
        await RevealAsync(1);
        Pass(2);
        await Follower(3).SyncAsync();

        Chain.Reorganise(3, dropTransactions: true);
        await Payee.SendAsync(ContractCall.Reveal(Deployment, [ChainParty.OpeningOf(2)]));
        Pass(5);
        await Follower(3).SyncAsync();

        Assert.Equal([2], _heard);
    }

    [Fact]
    public async Task Sync_DeepReorganisation_HaltsAcrossRestartsUntilReset()
    {
        await Payer.OpenAsync(Payee, new Amount(5));
        await RevealAsync(1);
        Chain.Mine(2);
        await Follower(2).SyncAsync();
        Chain.Reorganise(4, dropTransactions: true);

        var error = await AssertFailsAsync(KostoError.ChainFailure, () => Follower(2).SyncAsync());
        Rpc.Calls.Clear();
        await AssertFailsAsync(KostoError.ChainFailure, () => Follower(2).SyncAsync());
        Assert.Contains("reorganised deeper", error.Message);
        Assert.Empty(Rpc.Calls);

        await Store.WriteAsync(ChainTables.Reset);
        Assert.Equal(0, (await Follower(2).SyncAsync()).Events);
        Assert.Empty(await RevelationsAsync(1));
        Assert.Equal(0, await Store.ReadAsync(reader => reader.Count(ChainTables.Channels)));
    }

    [SkippableFact]
    public async Task Sync_ReorganisationsOnAnvil_FollowsAShallowOneAndHaltsOnADeepOne()
    {
        await using var anvil = await Anvil.StartAsync();
        var deployer = await new ChainParty("deployer", anvil.Rpc, new Deployment(31337, default), TimeProvider.System).FundedAsync();
        var deployment = await ContractDeployer.DeployAsync(anvil.Rpc, deployer.Store, deployer.Account, TimeProvider.System);
        var follower = new ChainParty("payee", anvil.Rpc, deployment, Time, confirmations: 2).Follower;
        await anvil.Rpc.MineAsync(3);
        await deployer.SendAsync(ContractCall.Reveal(deployment, [ChainParty.OpeningOf(1)]));
        await follower.SyncAsync();

        await anvil.Rpc.CommandAsync("anvil_reorg", [2, new JsonArray()]);
        await anvil.Rpc.MineAsync(3);
        Pass(5);
        Assert.Equal(0, (await follower.SyncAsync()).Events);

        await anvil.Rpc.CommandAsync("anvil_reorg", [4, new JsonArray()]);
        await AssertFailsAsync(KostoError.ChainFailure, () => follower.SyncAsync());
    }

    [Fact]
    public async Task Sync_HookOrDiskFailsThenARestart_SkipsNoEvent()
    {
        await RevealAsync(1);
        var failing = new ChainFollower(Store, Payee.Chain, Payee.Address, Time, (_, _, _) => throw new InvalidOperationException());
        await Assert.ThrowsAsync<InvalidOperationException>(() => failing.SyncAsync());
        Store.Full = true;
        await AssertFailsAsync(KostoError.StoreFailure, () => Follower().SyncAsync());
        Assert.Empty(await RevelationsAsync(1));

        Store.Full = false;
        await RevealAsync(2);
        await Follower().SyncAsync();
        await Follower().SyncAsync();
        Assert.Equal([1, 2], _heard);
    }

    [Fact]
    public async Task Sync_ProviderCapsTheRange_NarrowsAndGetsEverything()
    {
        await RevealApartAsync(3, blocks: 100);
        Rpc.Before = (method, parameters) => method == "eth_getLogs" && parameters[0]["toBlock"].AsNumber() - parameters[0]["fromBlock"].AsNumber() >= 10
            ? FaultyRpc.Refusal("the free tier allows a range of 10 blocks")
            : null;

        var cursor = await Follower().SyncAsync();

        Assert.Equal([0, 1, 2], _heard);
        Assert.Equal(Chain.Head.Number, cursor.Block);
        Assert.InRange(Rpc.Calls.Count(method => method == "eth_getLogs"), 20, 50);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(3)]
    public async Task Sync_ProviderLeavesOutALog_NeverPassesItsBlock(int missing)
    {
        await RevealApartAsync(4, blocks: 5);
        Rpc.ChangeLogs(logs => logs.Where(log => log["topics"][1].AsHash() != ChainParty.OpeningOf(missing).ComputeRoot()));
        var follower = Follower();

        await AssertFailsAsync(KostoError.Unavailable, () => follower.SyncAsync());
        var hidden = await Payer.Chain.FindRevelationAsync(ChainParty.OpeningOf(missing).ComputeRoot(), ChainParty.OpeningOf(missing).Units);
        Assert.True(((await Store.ReadAsync(ChainCursor.Read))?.Time.UnixSeconds ?? 0) < hidden.Time);

        Rpc.After = null;
        await follower.SyncAsync();
        Assert.Equal([0, 1, 2, 3], _heard);
    }

    [Fact]
    public async Task Sync_ProviderSilentlyCutsAndRepeatsLogs_GetsEachOnce()
    {
        await RevealApartAsync(6, blocks: 2);
        Rpc.ChangeLogs(logs => logs.Take(2).Reverse().Concat(logs.Take(1)));

        await Follower().SyncAsync();

        Assert.Equal([0, 1, 2, 3, 4, 5], _heard);
    }

    [Fact]
    public async Task Sync_ChainForksWhileItsLogsAreRead_StoresNothing()
    {
        await RevealAsync(1);
        Rpc.After = (method, reply) =>
        {
            if (method == "eth_getLogs")
            {
                Chain.Reorganise(1, dropTransactions: true);
            }

            return reply;
        };

        await AssertFailsAsync(KostoError.Unavailable, () => Follower().SyncAsync());
        Assert.Null(await Store.ReadAsync(ChainCursor.Read));
    }

    [Fact]
    public async Task Sync_ProviderIsBehindTheCursor_WaitsWithoutHalting()
    {
        using var lagging = Chain.Clone(Time);
        await RevealAsync(1);
        await Follower().SyncAsync();

        await AssertFailsAsync(KostoError.Unavailable, () => new ChainParty("payee", lagging, Deployment, Time, 0, Store).Follower.SyncAsync());
        Assert.Null((await Follower().SyncAsync()).Halted);
    }

    [Fact]
    public async Task Sync_EndpointOfAnotherChain_RefusesWithoutHalting()
    {
        await Follower().SyncAsync();
        Rpc.Before = (method, _) => method == "eth_chainId" ? new RpcReply("0x1") : null;

        Assert.Contains("chain 1,", (await AssertFailsAsync(KostoError.ChainFailure, () => Follower().SyncAsync())).Message);
        Assert.Null((await Store.ReadAsync(ChainCursor.Read)).Halted);
    }

    [Fact]
    public async Task Sync_StoreOfAnotherContract_Refuses()
    {
        await Follower().SyncAsync();
        var other = new ChainParty("payee", Chain, Deployment with { Contract = Payer.Address }, Time, 0, Store);

        Assert.Contains("another home", (await AssertFailsAsync(KostoError.ChainFailure, () => other.Follower.SyncAsync())).Hint);
    }

    [Fact]
    public async Task Sync_AReplicaCommitsFirst_CallsTheHookOnce()
    {
        await RevealAsync(1);
        Rpc.Before = (method, _) =>
        {
            if (method == "eth_getLogs")
            {
                Rpc.Before = null;
                Assert.True(Follower().SyncAsync().IsCompletedSuccessfully);
            }

            return null;
        };

        Assert.Equal(1, (await Follower().SyncAsync()).Events);
        Assert.Equal([1], _heard);
    }

    [Fact]
    public async Task Sync_IdleChain_AdvancesTimeWithFewWritesAndNoLogs()
    {
        var follower = Follower();
        for (var poll = 0; poll <= 120; poll++)
        {
            Assert.InRange(Chain.Head.Time - (await follower.SyncAsync()).Time, 0, EventWriter.IdleWriteSeconds - 1);
            Time.Advance(TimeSpan.FromMilliseconds(250));
        }

        Assert.Equal(11, Store.Writes);
        Assert.DoesNotContain("eth_getLogs", Rpc.Calls);
    }

    private ChainFollower Follower(int confirmations = 0) => new(
        Store,
        new ChainClient(Rpc, Deployment, confirmations),
        Payee.Address,
        Time,
        (_, _, revealed) => _heard.AddRange(revealed.Select(found => found.Opening.Units.Count - ChainParty.OpeningOf(0).Units.Count)));

    private Task<IReadOnlyList<Revelation>> RevelationsAsync(int seed) =>
        Store.ReadAsync(reader => reader.Scan(ChainTables.Revelations, ChainParty.OpeningOf(seed).ComputeRoot().ToString()));

    private async Task RevealApartAsync(int count, int blocks)
    {
        for (var seed = 0; seed < count; seed++)
        {
            await RevealAsync(seed);
            Pass(blocks);
        }
    }
}
