using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.DevChain;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Protocol.Channels;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Payments.Tests.Chain;

/// <summary>Calls every function of the contract, in the coin and in each kind of token, and notes all that two chains must agree on.</summary>
internal sealed class ChannelScenario(IJsonRpc rpc)
{
    private static readonly Amount Deposit = new(1_000_000);

    private Deployment _deployment;
    private ChainParty _payer;
    private ChainParty _payee;

    public List<string> Transcript { get; } = [];

    public async Task<ChannelScenario> RunAsync()
    {
        var deployer = await new ChainParty("deployer", rpc, new Deployment(DevelopmentChain.ChainId, default), TimeProvider.System).FundedAsync();
        _deployment = await ContractDeployer.DeployAsync(rpc, deployer.Store, deployer.Account, TimeProvider.System);
        _payer = await new ChainParty("payer", rpc, _deployment, TimeProvider.System).FundedAsync();
        _payee = await new ChainParty("payee", rpc, _deployment, TimeProvider.System).FundedAsync();
        await DisputedCloseAsync(Address.NativeCoin, fee: 0);
        await AgreedClosesAsync();
        foreach (var quirk in new[] { TokenQuirk.None, TokenQuirk.NoReturnValue, TokenQuirk.TakesFee })
        {
            var token = await deployer.Sender.DeployTokenAsync(quirk);
            await deployer.Sender.MintAsync(token, _payer.Address, Deposit.Scale(10, 1));
            await DisputedCloseAsync(token, fee: quirk == TokenQuirk.TakesFee ? 1 : 0);
        }

        await BlockedPayeeAsync(deployer);
        foreach (var party in new[] { deployer, _payer, _payee })
        {
            Transcript.AddRange((await party.Store.ReadAsync(reader => reader.Scan(TransactionQueue.Mined)))
                .OrderBy(outcome => outcome.Sequence).Select(outcome => $"{outcome.Name} {outcome.Status} {outcome.GasUsed}"));
        }

        Assert.Equal(Amount.Zero, await _payer.Chain.BalanceAsync(_deployment.Contract));
        return this;
    }

    /// <summary>The chains price gas differently, so the coin's balance is taken with the fees added back.</summary>
    private static async Task<Amount> WorthAsync(ChainParty party, Address token) => await party.Chain.BalanceAsync(party.Address, token)
        + (token == Address.NativeCoin ? await party.Store.ReadAsync(reader => Amount.Sum(reader.Scan(TransactionQueue.Mined).Select(outcome => outcome.Fee))) : Amount.Zero);

    private async Task DisputedCloseAsync(Address token, int fee)
    {
        Amount Net(ulong amount) => new(amount - (amount * (ulong)fee / 100));
        var (payerBefore, payeeBefore) = (await WorthAsync(_payer, token), await WorthAsync(_payee, token));
        var id = await _payer.OpenAsync(_payee, Deposit, token);
        await _payer.SendAsync(ContractCall.Deposit(_deployment, id, token, Deposit));
        await _payee.SendAsync(ContractCall.Withdraw(_deployment, _payer.Sign(StatePurpose.Promise, id, 1, 10_000)));

        var ladder = new Ladder(ChainParty.SecretOf(token.ToString()), 0, PricingKind.Reward, new Units(1000));
        var delivery = Opening.OfDelivery(ChainParty.SecretOf($"delivery {token}"));
        PaymentLock[] locks = [new(default, ladder.Root, new Amount(100_000), new Units(1000), PaymentLock.Never), ChainParty.LockOn(delivery, new Amount(5_000))];
        var (step, stale) = (ladder.Open(36), _payer.Sign(StatePurpose.Promise, id, 2, 10_000, locks));
        await _payee.SendAsync(ContractCall.Close(_deployment, stale, locks, [new Units(1000), default], [ladder.Open(99)]));
        await _payer.SendAsync(ContractCall.Dispute(_deployment, _payee.Sign(StatePurpose.Acknowledgement, id, 3, 20_000, locks)));
        await _payee.SendAsync(ContractCall.Reveal(_deployment, [delivery]));
        await _payee.SendAsync(ContractCall.Close(_deployment, _payer.Sign(StatePurpose.Promise, id, 3, 20_000, locks), locks, [step.Units, delivery.Units], [step]));
        var early = await Assert.ThrowsAsync<KostoException>(() => _payee.SendAsync(ContractCall.Settle(_deployment, id)));
        Assert.Contains("WindowNotOver", early.Message);
        await rpc.IncreaseTimeAsync(ChainParty.WindowSeconds);
        await _payee.SendAsync(ContractCall.Settle(_deployment, id));

        var facts = await _payer.Chain.ReadChannelAsync(id);
        await _payee.Follower.SyncAsync();
        Assert.Equal(facts, await _payee.Store.ReadAsync(reader => reader.Find(ChainTables.Channels, id.ToString())));
        Assert.Equal(
            new ChannelFacts(id, _payer.Address, _payee.Address, token, ChainParty.WindowSeconds, ChannelPhase.Closed, Net(2_000_000), new Amount(62_000), facts.ClosesAt, 3, new Amount(62_000)),
            facts);
        Assert.Equal(payeeBefore + Net(62_000), await WorthAsync(_payee, token));
        Assert.Equal(payerBefore - Deposit - Deposit + Net((ulong)Net(2_000_000).Value - 62_000), await WorthAsync(_payer, token));
        Assert.Equal(delivery.Secret, (await _payer.Chain.FindRevelationAsync(delivery.ComputeRoot(), delivery.Units)).Opening.Secret);
        Assert.Equal([370, 1000], (await _payer.Chain.ReadRevelationsAsync(ladder.Root)).Select(found => found.Opening.Units.Count));
        Transcript.Add($"{token} {await WorthAsync(_payer, token)} {await WorthAsync(_payee, token)}");
    }

    private async Task AgreedClosesAsync()
    {
        var before = await WorthAsync(_payee, default);
        var released = await _payer.OpenAsync(_payee, Deposit, salt: "released");
        await _payer.SendAsync(ContractCall.Release(_deployment, _payee.Sign(StatePurpose.Release, released, 5, 700)));
        var abandoned = await _payer.OpenAsync(_payee, Deposit, salt: "abandoned");
        await _payer.SendAsync(ContractCall.Exit(_deployment, abandoned));
        await _payee.SendAsync(ContractCall.Abandon(_deployment, abandoned));
        await _payer.SendAsync(ContractCall.Transfer(default, _payee.Address, new Amount(11)));
        Assert.Equal(before + new Amount(711), await WorthAsync(_payee, default));
    }

    private async Task BlockedPayeeAsync(ChainParty deployer)
    {
        var token = await deployer.Sender.DeployTokenAsync();
        await deployer.Sender.MintAsync(token, _payer.Address, Deposit);
        var id = await _payer.OpenAsync(_payee, Deposit, token);
        await deployer.Sender.SetBlockedAsync(token, _payee.Address, true);
        await _payer.SendAsync(ContractCall.Release(_deployment, _payee.Sign(StatePurpose.Release, id, 1, 300)));
        Assert.Equal(Deposit - new Amount(300), await WorthAsync(_payer, token));
        Assert.Equal(new Amount(300), await _payee.Chain.CreditAsync(_payee.Address, token));
        await _payee.SendAsync(ContractCall.Collect(_deployment, token, deployer.Address));
        await deployer.SendAsync(ContractCall.Transfer(token, _payer.Address, new Amount(100)));
        Assert.Equal(new Amount(200), await WorthAsync(deployer, token));
    }
}
