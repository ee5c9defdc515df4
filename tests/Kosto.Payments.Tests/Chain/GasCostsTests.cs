using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Payments.Tests.Chain;

public sealed class GasCostsTests : ChainTest
{
    private readonly List<string> _misses = [];

    [Fact]
    public async Task Constants_ForATokenChannel_BoundTheRealGasClosely()
    {
        var token = await Payer.Sender.DeployTokenAsync();
        await Payer.Sender.MintAsync(token, Payer.Address, Gwei.Scale(10, 1));
        ChannelId IdOf(long window) => ChannelIds.Of(Payer.Address, Payee.Address, token, window, default);
        await MeasureAsync(GasCosts.Open, Payer, ContractCall.Open(Deployment, Payee.Address, token, 60, default, Gwei));
        await MeasureAsync(GasCosts.Deposit, Payer, ContractCall.Deposit(Deployment, IdOf(60), token, Gwei));
        await MeasureAsync(GasCosts.Withdraw, Payee, ContractCall.Withdraw(Deployment, Payer.Sign(StatePurpose.Promise, IdOf(60), 1, 5)));
        await MeasureAsync(GasCosts.Dispute, Payer, ContractCall.Dispute(Deployment, Payee.Sign(StatePurpose.Acknowledgement, IdOf(60), 2, 9)));
        await Payee.SendAsync(ContractCall.Transfer(token, Payer.Address, new Amount(5)));
        Pass(60);
        await MeasureAsync(GasCosts.Settle, Payer, ContractCall.Settle(Deployment, IdOf(60)));
        await Payee.SendAsync(ContractCall.Transfer(token, Payer.Address, new Amount(4)));
        await Payer.SendAsync(ContractCall.Open(Deployment, Payee.Address, token, 61, default, Gwei));
        await MeasureAsync(GasCosts.Exit, Payer, ContractCall.Exit(Deployment, IdOf(61)));
        await MeasureAsync(GasCosts.Release, Payer, ContractCall.Release(Deployment, Payee.Sign(StatePurpose.Release, IdOf(61), 1, 9)));

        Assert.True(_misses.Count == 0, string.Join('\n', _misses));
    }

    [Theory]
    [InlineData(0, 0)]
    [InlineData(1, 1)]
    [InlineData(3, 1)]
    public Task Close_FewLocks_IsBoundedClosely(int locks, int carried) => CloseAsync(Payer, Payee, locks, carried);

    /// <summary>On anvil, which is quicker at this size. The sender refuses what is larger than nodes take.</summary>
    [SkippableFact]
    public async Task Close_TheMostLocksWithTheLongestProofs_FitsInWhatNodesRelay()
    {
        await using var anvil = await Anvil.StartAsync();
        var deployer = await new ChainParty("deployer", anvil.Rpc, new Deployment(31337, default), TimeProvider.System).FundedAsync();
        var deployment = await ContractDeployer.DeployAsync(anvil.Rpc, deployer.Store, deployer.Account, TimeProvider.System);
        Task<ChainParty> Party(string name) => new ChainParty(name, anvil.Rpc, deployment, TimeProvider.System).FundedAsync();

        await CloseAsync(await Party("payer"), await Party("payee"), ChannelState.MaxLocks, ContractCall.MaxOpenings);
    }

    [Fact]
    public void Fee_PastTheLargestAmount_Saturates() => Assert.Equal(UInt128.MaxValue, GasCosts.Fee(21_000, new Amount(UInt128.MaxValue / 2)).Value);

    private async Task CloseAsync(ChainParty payer, ChainParty payee, int count, int carried)
    {
        var deployment = payer.Chain.Deployment;
        var id = await payer.OpenAsync(payee, ChainParty.Ether);
        Opening[] openings = [.. Enumerable.Range(0, count).Select(seed => ChainParty.OpeningOf(seed, Opening.MaxProofLength))];
        PaymentLock[] locks = [.. openings.Select(opening => ChainParty.LockOn(opening, Gwei))];
        long total = 0;
        foreach (var batch in openings[carried..].Chunk(ContractCall.MaxOpenings))
        {
            total += await MeasureAsync(GasCosts.Reveal(batch.Length), payee, ContractCall.Reveal(deployment, batch));
        }

        var close = ContractCall.Close(
            deployment, payer.Sign(StatePurpose.Promise, id, 1, 5, locks), locks, [.. openings.Select(opening => opening.Units)], openings[..carried]);
        total += await MeasureAsync(GasCosts.Close(count, carried), payee, close);

        Assert.Equal(Gwei.Scale(count, 1) + new Amount(5), (await payee.Chain.ReadChannelAsync(id)).Claimed);
        Assert.InRange(total + GasCosts.Settle, 0, GasCosts.Defence(count));
        Assert.True(_misses.Count == 0, string.Join('\n', _misses));
    }

    private async Task<long> MeasureAsync(long bound, ChainParty sender, ContractCall call)
    {
        var used = (await sender.SendAsync(call)).GasUsed;
        if (used > bound || bound > used * 1.3)
        {
            _misses.Add($"{call.Name} uses {used} gas, and its bound is {bound}.");
        }

        return used;
    }
}
