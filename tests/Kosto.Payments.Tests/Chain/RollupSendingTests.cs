using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Tests.Chain;

public sealed class RollupSendingTests : ChainTest
{
    private static readonly Address Shop = new Account(ChainParty.SecretOf("shop")).Address;

    [Theory]
    [InlineData(1)]
    [InlineData(20)]
    public async Task Tick_SequencerAwayAndBack_MinesEveryCallAndNoEmptyTransfer(int roundsAway)
    {
        var sequencer = new ImitatedArbitrum(Chain) { Objection = _ => "no sequencer answers" };
        var party = On(sequencer);
        await party.EnqueueAsync("first", Pay(1));
        await party.DrainAsync();
        await party.EnqueueAsync("second", Pay(10));
        await RunAsync(party, roundsAway);

        sequencer.Objection = null;
        Pass(61);
        await RunAsync(party, 2);

        Assert.Equal(new Amount(11), await Payee.Chain.BalanceAsync(Shop));
    }

    [Fact]
    public async Task Tick_SequencerRefusesOneCallForGood_FreesItsNonceWithEnoughGasThoughDataGetsDearer()
    {
        var sequencer = new ImitatedArbitrum(Chain) { Objection = _ => "no sequencer answers" };
        var party = On(sequencer);
        await party.EnqueueAsync("bad", Pay(1));
        await party.EnqueueAsync("good", Pay(10));
        await RunAsync(party, 8);

        sequencer.DataGas = 90_000;
        sequencer.Objection = transaction => transaction.Message.Value == new Amount(1) ? "oversized data" : null;
        await RunAsync(party, 3);

        Assert.Equal(TransactionStatus.Replaced, (await party.OutcomeAsync("bad")).Status);
        Assert.Equal(new Amount(10), await Payee.Chain.BalanceAsync(Shop));
    }

    [Fact]
    public async Task Tick_LaterCallIsRefusedUntilItsTurn_HasNoObstacleAndIsMined()
    {
        Chain.SetManualMining(true);
        var party = On(new ImitatedArbitrum(Chain));
        await party.EnqueueAsync("first", Pay(1));
        await party.EnqueueAsync("second", Pay(10));
        await party.EnqueueAsync("third", Pay(100));
        await RunAsync(party, 8);
        Assert.Null((await party.PendingAsync("second")).Obstacle);
        Assert.Contains(party.Reports, report => report.Key == "second" && report.Text.Contains("earlier transfer", StringComparison.Ordinal));

        Chain.SetManualMining(false);
        Chain.Mine();
        await RunAsync(party, 3);

        Assert.Equal(new Amount(111), await Payee.Chain.BalanceAsync(Shop));
    }

    [Fact]
    public async Task Tick_ArbitrumsDataGasPassesEthereumsCap_IsStillSigned()
    {
        var party = On(new ImitatedArbitrum(Chain) { DataGas = 2 * GasCosts.TransactionCap, Objection = _ => "already known" });
        await party.EnqueueAsync("reveal", ContractCall.Reveal(Deployment, []));

        await party.DrainAsync();

        Assert.True((await party.PendingAsync("reveal")).Versions[^1].GasLimit > 2 * GasCosts.TransactionCap);
    }

    [Fact]
    public async Task Send_NearlyTheWholeBalanceOnTheOpStack_LeavesTheDataFee()
    {
        var party = On(new ImitatedOpStack(Chain) { DataFee = Gwei.Scale(1000, 1) });
        var amount = await party.Chain.BalanceAsync(party.Address) - Gwei.Scale(30_000, 1);

        await party.SendAsync(ContractCall.Transfer(default, Shop, amount));

        Assert.Equal(amount, await Payee.Chain.BalanceAsync(Shop));
    }

    [Fact]
    public async Task Send_BalanceCoversGasButNotTheDataFee_SaysSoInOneUnitAndSignsNothing()
    {
        var party = On(new ImitatedOpStack(Chain) { DataFee = ChainParty.Ether });

        var error = await AssertFailsAsync(KostoError.InsufficientFunds, () => party.SendAsync(ContractCall.Transfer(default, Shop, ChainParty.Ether.Scale(99, 1))));

        Assert.Matches(@"needs 99 eth and up to 1\.25\d* eth for its fee, and the wallet has 100 eth free", error.Message);
        Assert.Equal(0, await party.Store.ReadAsync(reader => reader.Count(TransactionQueue.Pending)));
    }

    [Fact]
    public async Task Tick_DataFeeRisesAfterSigning_BidsLessToLeaveRoom()
    {
        var node = new ImitatedOpStack(Chain);
        var endpoint = new FaultyRpc(node) { Before = (method, _) => method == "eth_sendRawTransaction" ? new RpcReply(null) : null };
        var party = On(endpoint);
        var amount = await party.Chain.BalanceAsync(party.Address) - Gwei.Scale(45_000, 1);
        await party.EnqueueAsync("sweep", ContractCall.Transfer(default, Shop, amount));
        await party.DrainAsync();

        endpoint.Before = null;
        node.DataFee = Gwei.Scale(10_000, 1);
        await RunAsync(party, 1);

        Assert.Equal(amount, await Payee.Chain.BalanceAsync(Shop));
    }

    [Fact]
    public async Task GasPrice_OnARollup_MakesAClaimCoverItsDataFee()
    {
        var bare = await Payee.Chain.GasPriceAsync();
        var opStack = await On(new ImitatedOpStack(Chain) { DataFee = Gwei.Scale(GasCosts.Claim, 1) }).Chain.GasPriceAsync();
        var arbitrum = await On(new ImitatedArbitrum(Chain) { PricePerByte = Gwei.Scale(GasCosts.Claim, 1) }).Chain.GasPriceAsync();

        Assert.Equal(Chain.Head.BaseFee + Chain.SuggestedTip, bare);
        Assert.Equal(bare + Gwei, opStack);
        Assert.Equal(bare + Gwei.Scale(140 + ContractCall.Reveal(Deployment, [ChainParty.OpeningOf(0, Opening.MaxProofLength)]).Data.Length, 1), arbitrum);
    }

    [Fact]
    public async Task GasPrice_OracleStopsAnswering_KeepsTheLastDataFee()
    {
        var endpoint = new FaultyRpc(new ImitatedOpStack(Chain) { DataFee = Gwei.Scale(GasCosts.Claim, 1) });
        var chain = On(endpoint).Chain;
        var before = await chain.GasPriceAsync();

        endpoint.Before = (method, _) => method == "eth_call" ? FaultyRpc.Refusal("busy") : null;
        Pass(3600);

        Assert.Equal(before, await chain.GasPriceAsync());
    }

    [Fact]
    public async Task Send_BaseFeeAboveTheCeiling_SaysSoUntilTheCeilingIsRaised()
    {
        Chain.SetBaseFee(Gwei.Scale(600, 1));
        Chain.Mine();

        var error = await AssertFailsAsync(KostoError.ChainFailure, () => On(Chain).SendAsync(Pay(1)));
        await On(Chain, new SendSettings { MaxGasPrice = Gwei.Scale(700, 1) }).SendAsync(Pay(10));

        Assert.Contains("the base fee is 600 gwei, above the ceiling of 500 gwei", error.Message);
        Assert.Contains("--max-gas-price", error.Hint);
        Assert.Equal(new Amount(10), await Payee.Chain.BalanceAsync(Shop));
    }

    [Fact]
    public async Task Send_MarketsBidTimesGasPassesOneEther_BidsWhatGethTakesOrSaysWhyNot()
    {
        var large = ContractCall.Reveal(Deployment, []) with { SpareGas = 8_000_000 };
        var party = On(new ImitatedGeth(Chain));
        Chain.SetBaseFee(Gwei.Scale(100, 1));
        Chain.Mine();
        Assert.Equal(TransactionStatus.Succeeded, (await party.SendAsync(large)).Status);

        Chain.SetBaseFee(Gwei.Scale(200, 1));
        Chain.Mine();

        Assert.Contains("--max-tx-fee", (await AssertFailsAsync(KostoError.ChainFailure, () => party.SendAsync(large))).Hint);
    }

    [Fact]
    public async Task Tick_LargeTransactionIsPricedOutByItsTotal_GivesWayToASmallOne()
    {
        Chain.SetManualMining(true);
        var party = On(Chain);
        await party.EnqueueAsync("large", ContractCall.Reveal(Deployment, []) with { SpareGas = 8_000_000 });
        await party.EnqueueAsync("small", Pay(1));
        await party.DrainAsync();
        Chain.SetBaseFee(Gwei.Scale(200, 1));

        for (var block = 0; block < 15; block++)
        {
            Chain.Mine();
            await RunAsync(party, 1);
        }

        Assert.Equal(new Amount(1), await Payee.Chain.BalanceAsync(Shop));
        Assert.Contains(party.Reports, report => report is { Key: "large", Stage: SendStage.Held });
    }

    [Fact]
    public void Close_TheMostLocksAndSecrets_FitsTheSmallestLimitThatCanBeSet()
    {
        Opening[] openings = [.. Enumerable.Range(0, ChannelState.MaxLocks).Select(seed => ChainParty.OpeningOf(seed, Opening.MaxProofLength))];
        PaymentLock[] locks = [.. openings.Select(opening => ChainParty.LockOn(opening, Gwei))];
        var close = ContractCall.Close(
            Deployment, Payer.Sign(StatePurpose.Promise, default, 1, 5, locks), locks, [.. openings.Select(opening => opening.Units)], openings[..ContractCall.MaxOpenings]);

        var signed = new Eip1559Transaction(long.MaxValue, long.MaxValue, new GasBid(ChainParty.Ether, ChainParty.Ether), long.MaxValue, close).Sign(Payee.Account);

        Assert.InRange(signed.Length, 0, close.Data.Length + ContractCall.EnvelopeBytes);
        Assert.InRange(close.Data.Length + ContractCall.EnvelopeBytes, 0, SendSettings.LeastTransactionBytes);
    }

    [Theory]
    [InlineData("already known", nameof(BroadcastRefusal.Redundant))]
    [InlineData("Known transaction", nameof(BroadcastRefusal.Redundant))]
    [InlineData("nonce too low: next nonce 4, tx nonce 3", nameof(BroadcastRefusal.Redundant))]
    [InlineData("replacement transaction underpriced", nameof(BroadcastRefusal.Underpriced))]
    [InlineData("max fee per gas less than block base fee: address 0x1", nameof(BroadcastRefusal.Underpriced))]
    [InlineData("FeeTooLowToCompete", nameof(BroadcastRefusal.Underpriced))]
    [InlineData("insufficient funds for gas * price + value", nameof(BroadcastRefusal.InsufficientFunds))]
    [InlineData("unknown transaction type", nameof(BroadcastRefusal.Other))]
    [InlineData("address already reserved", nameof(BroadcastRefusal.Other))]
    [InlineData("insufficient credits on this plan", nameof(BroadcastRefusal.Other))]
    public void Classify_ANodesWords_MatchesWholePhrases(string message, string expected) =>
        Assert.Equal(expected, BroadcastRefusals.Classify(new RpcError(RpcError.Refused, message)).ToString());

    [Fact]
    public async Task Tick_UntilConfirmed_ReportsTheHashAndEachWaitOnce()
    {
        Chain.SetManualMining(true);
        var party = Start("payer", confirmations: 2);
        await party.EnqueueAsync("pay", Pay(1));
        await party.DrainAsync();
        for (var block = 0; block < 3; block++)
        {
            Chain.Mine();
            await party.DrainAsync();
        }

        Assert.Equal([SendStage.Signed, SendStage.Waiting, SendStage.Confirming], party.Reports.Select(report => report.Stage));
        Assert.Contains($"0x{(await party.OutcomeAsync("pay")).Hash}", party.Reports[0].Text);
    }

    private static ContractCall Pay(ulong amount) => ContractCall.Transfer(default, Shop, new Amount(amount));

    private ChainParty On(IJsonRpc endpoint, SendSettings settings = null) => new("payer", endpoint, Deployment, Time) { Sending = settings ?? new SendSettings() };

    private async Task RunAsync(ChainParty party, int rounds)
    {
        for (var round = 0; round < rounds; round++)
        {
            Pass(12);
            await party.DrainAsync();
        }
    }
}
