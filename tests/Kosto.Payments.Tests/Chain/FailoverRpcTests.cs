using System.Text.Json.Nodes;
using Kosto.Core.Enclaves;
using Kosto.DevChain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Tests.Chain;

public sealed class FailoverRpcTests : ChainTest
{
    private const string Key = "sk-0123456789abcdef";
    private const string FirstUrl = $"https://first.example/{Key}";
    private const string SecondUrl = $"https://second.example/{Key}";

    private readonly FaultyRpc _first;
    private readonly FaultyRpc _second;
    private readonly List<string> _switches = [];

    public FailoverRpcTests() => (_first, _second) = (new FaultyRpc(Chain), new FaultyRpc(Chain));

    [Fact]
    public async Task Call_FirstIsWell_AsksTheSecondOnlyToCompare()
    {
        var node = Connect();
        for (var call = 0; call < 20; call++)
        {
            Pass(4);
            await node.BlockAsync();
        }

        Assert.Equal(["eth_chainId", "eth_getBlockByNumber"], _second.Calls);
        Assert.Empty(_switches);
    }

    [Fact]
    public async Task Call_FirstFailsAndRecovers_UsesTheSecondMeanwhileAndShowsNoKey()
    {
        var node = Connect();
        await node.BlockAsync();
        _first.Before = Down;
        await node.BalanceAsync(Payer.Address);
        _first.Before = null;
        await node.NonceAsync(Payer.Address);
        Pass(300);
        await node.TipAsync();

        Assert.Contains("eth_getTransactionCount", _second.Calls);
        Assert.Contains("eth_maxPriorityFeePerGas", _first.Calls);
        Assert.Equal(2, _switches.Count);
        Assert.All(_switches, text => Assert.DoesNotContain(Key, text));
    }

    [Fact]
    public async Task Call_FirstServesAnotherChain_IsAskedNothingElse()
    {
        _first.Before = (_, _) => new RpcReply("0x1");

        await Connect().BalanceAsync(Payer.Address);

        Assert.All(_first.Calls, method => Assert.Equal("eth_chainId", method));
        Assert.Contains("serves chain 1, not chain 1337", Assert.Single(_switches));
    }

    [Fact]
    public async Task Call_NoChainIsExpectedAndTheyDisagree_IsRefused()
    {
        _first.Before = (method, _) => method == "eth_chainId" ? new RpcReply("0x1") : null;

        var error = await AssertFailsAsync(KostoError.InvalidInput, () => Connect(chainId: null).ChainIdAsync());

        Assert.Contains("second.example serves chain 1337", error.Message);
    }

    [Fact]
    public async Task Call_FirstGetsStuck_IsLeft()
    {
        var node = Connect();
        await node.BlockAsync();
        await FreezeAsync(_first);

        Pass(20);
        await node.BlockAsync();

        Assert.Equal(Chain.Head.Number, (await node.BlockAsync()).Number);
        Assert.Contains("behind", Assert.Single(_switches));
    }

    [Fact]
    public async Task Call_FirstLagsFromTheStart_IsUsedOnlyAsTheLastResort()
    {
        await FreezeAsync(_first);
        Pass(100);
        var node = Connect();
        Assert.Equal(Chain.Head.Number, (await node.BlockAsync()).Number);

        var tries = 0;
        _second.Before = (method, parameters) => ++tries == 1 ? Down(method, parameters) : null;
        Assert.Equal(Chain.Head.Number, (await node.BlockAsync()).Number);

        _second.Before = Down;
        Assert.Equal(Chain.Head.Number - 100, (await node.BlockAsync()).Number);
    }

    [Fact]
    public async Task Call_ChainIsQuiet_ComparesEverLessOften()
    {
        await FreezeAsync(_first);
        await FreezeAsync(_second);
        var node = Connect();
        for (var second = 0; second < 3600; second += 4)
        {
            Pass(4);
            await node.BlockAsync();
        }

        Assert.InRange(_second.Calls.Count, 12, 20);
    }

    [Fact]
    public async Task Call_FirstRefuses_AsksTheSecondUnlessItIsAVerdictOrAWideRange()
    {
        var node = Connect();
        await node.BlockAsync();
        _second.Calls.Clear();
        _first.Before = (method, _) => FaultyRpc.Refusal(method == "eth_estimateGas" ? "execution reverted" : "not on this plan");

        Assert.NotNull((await node.EstimateAsync(Payer.Address, ContractCall.Reveal(Deployment, []))).Revert);
        Assert.NotNull((await node.LogsAsync(Deployment.Contract, [], 0, 1)).Error);
        Assert.Empty(_second.Calls);
        Assert.Null((await node.LogsAsync(Deployment.Contract, [], 1, 1)).Error);
    }

    [Fact]
    public async Task Call_AllAreDown_GivesEachCause()
    {
        _first.Before = Down;
        _second.Before = (_, _) => new RpcReply("0x1");

        var error = await AssertFailsAsync(KostoError.Unavailable, () => Connect().BlockAsync());

        Assert.Matches("It is down.*serves chain 1", error.Message);
    }

    [Fact]
    public async Task Call_WithAReserve_UsesItOnlyIfTheNamedEndpointIsOfAnotherChain()
    {
        using var rpc = new FailoverRpc(ChainEndpoints.Parse(FirstUrl), DevelopmentChain.ChainId, Time, ChainEndpoints.Parse(SecondUrl), EndpointAt);
        var node = new EthereumNode(rpc);
        _first.Before = Down;
        await AssertFailsAsync(KostoError.Unavailable, () => node.BlockAsync());
        Assert.Empty(_second.Calls);

        _first.Before = (_, _) => new RpcReply("0x1");

        Assert.Equal(Chain.Head, await node.BlockAsync());
    }

    [Theory]
    [InlineData("https://a.example/x,https://b.example", 2)]
    [InlineData(" https://a.example/x, http://b.example\nhttps://c.example ", 3)]
    [InlineData("https://a.example/?keys=x,y", 1)]
    [InlineData("https://a.example https://a.example", 1)]
    public void Parse_AList_SplitsOnlyBetweenUrls(string text, int count) => Assert.Equal(count, ChainEndpoints.Parse(text).Urls.Count);

    private static RpcReply Down(string method, JsonArray parameters) => throw new KostoException(KostoError.Unavailable, "It is down.");

    private async Task FreezeAsync(FaultyRpc endpoint)
    {
        var head = await Chain.CallAsync("eth_getBlockByNumber", ["latest", false]);
        endpoint.Before = (method, _) => method == "eth_getBlockByNumber" ? head : null;
    }

    private FaultyRpc EndpointAt(Uri url) => url.Host == "first.example" ? _first : _second;

    private EthereumNode Connect(long? chainId = DevelopmentChain.ChainId) =>
        new(new FailoverRpc(ChainEndpoints.Parse(FirstUrl, SecondUrl), chainId, Time, connect: EndpointAt) { OnSwitch = _switches.Add });
}
