using System.Text.Json.Nodes;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Channels;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Payments.Tests.Chain;

public sealed class ChainClientTests : ChainTest
{
    [Fact]
    public async Task Connect_ToTheGenesisContractOrADeployedOne_FindsItsFirstBlock()
    {
        var deployed = await ContractDeployer.DeployAsync(Chain, Payer.Store, Payer.Account, Time);

        Assert.Equal(Chain.Head.Number, await (await ChainClient.ConnectAsync(Chain, deployed.Contract)).FirstBlockAsync());
        Assert.Equal(0, await (await ChainClient.ConnectAsync(Chain, Deployment.Contract)).FirstBlockAsync());
    }

    [Fact]
    public async Task Connect_ToOurCodeLeftByAnotherConstructor_Refuses()
    {
        // Forges storage slot 2, then returns the code that follows it.
        var code = ContractArtifact.RuntimeCode;
        byte[] forger = [0x60, 0x01, 0x60, 0x02, 0x55, 0x61, (byte)(code.Length >> 8), (byte)code.Length, 0x80, 0x60, 0x0f, 0x5f, 0x39, 0x5f, 0xf3, .. code];
        var forged = (await Payer.SendAsync(new ContractCall("deploy", null, default, forger))).Created.Value;

        Assert.Equal(code, Chain.Snapshot().History.State[forged].Code);
        await AssertFailsAsync(KostoError.ChainFailure, () => ChainClient.ConnectAsync(Chain, forged));
    }

    [Fact]
    public async Task Connect_ToAnAccountOrAToken_Refuses()
    {
        var token = await Payer.Sender.DeployTokenAsync();

        await AssertFailsAsync(KostoError.ChainFailure, () => ChainClient.ConnectAsync(Chain, token));
        await AssertFailsAsync(KostoError.ChainFailure, () => ChainClient.ConnectAsync(Chain, Payer.Address));
    }

    [Fact]
    public async Task Read_AboveTheDepth_SeesNothingYet()
    {
        var (client, opening) = (Start("client", confirmations: 5).Chain, ChainParty.OpeningOf(1));
        var id = await Payer.OpenAsync(Payee, Gwei);
        await RevealAsync(1);
        Assert.Null(await client.ReadChannelAsync(id));
        Assert.Null(await client.FindRevelationAsync(opening.ComputeRoot(), opening.Units));
        Assert.Empty(await client.ReadRevelationsAsync(opening.ComputeRoot()));

        Pass(5);
        Assert.Equal(Gwei, (await client.ReadChannelAsync(id)).Deposit);
        Assert.Single(await client.ReadRevelationsAsync(opening.ComputeRoot()));
    }

    [Fact]
    public async Task FindRevelation_AYearLater_AsksForTheLogsOfThatSecondOnly()
    {
        Pass(1_000_000);
        await RevealAsync(1);
        Pass(365 * 24 * 3600);
        var opening = ChainParty.OpeningOf(1);

        var found = await Start("client").Chain.FindRevelationAsync(opening.ComputeRoot(), opening.Units);

        Assert.Equal(opening.Secret, found.Opening.Secret);
        Assert.Single(Rpc.Calls, "eth_getLogs");
        Assert.InRange(Rpc.Calls.Count, 1, 60);
    }

    [Fact]
    public async Task FindRevelation_ProviderHidesOrForgesTheLog_FailsInsteadOfSayingNo()
    {
        await RevealAsync(1);
        var opening = ChainParty.OpeningOf(1);
        Task Find() => Start("client").Chain.FindRevelationAsync(opening.ComputeRoot(), opening.Units);

        Rpc.ChangeLogs(_ => []);
        await AssertFailsAsync(KostoError.Unavailable, Find);
        Rpc.ChangeLogs(logs => logs.Select(log => JsonNode.Parse(log.ToJsonString().Replace(Convert.ToHexStringLower(opening.Secret.Bytes), new string('0', 64)))));
        await AssertFailsAsync(KostoError.ChainFailure, Find);
    }

    [Fact]
    public async Task Send_TokenRevertsWithText_ShowsIt()
    {
        var token = await Payer.Sender.DeployTokenAsync();

        var error = await AssertFailsAsync(KostoError.ChainFailure, () => Payer.SendAsync(ContractCall.Transfer(token, Payee.Address, Gwei)));

        Assert.EndsWith("balance too low.", error.Message);
    }

    [Theory]
    [InlineData("[]")]
    [InlineData("\"0x\"")]
    [InlineData("""{"number":"0x1"}""")]
    [InlineData("""{"number":"\ud800","baseFeePerGas":"0x1"}""")]
    [InlineData("""{"number":"0x-1","baseFeePerGas":"0x1"}""")]
    [InlineData("""{"number":"0xffffffffffffffff","baseFeePerGas":"0x1"}""")]
    [InlineData("""{"number":"0x1","hash":"0x12","baseFeePerGas":"0x1"}""")]
    public async Task Read_MalformedAnswer_IsAChainFailure(string json)
    {
        Rpc.Before = (_, _) => new RpcReply(JsonNode.Parse(json));

        await AssertFailsAsync(KostoError.ChainFailure, () => Start("client").Chain.GasPriceAsync());
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(101)]
    public void Constructor_DepthOutOfRange_Refuses(int depth) =>
        Assert.Equal(KostoError.InvalidInput, Assert.Throws<KostoException>(() => new ChainClient(Chain, Deployment, depth)).Error);

    [Fact]
    public void Constructor_NoDepth_WaitsOnlyOnARealChain() =>
        Assert.Equal<(ConfirmationRule, ConfirmationRule)>((0, 12), (new ChainClient(Chain, Deployment).Confirmations, new ChainClient(Chain, Deployment with { ChainId = 1 }).Confirmations));
}
