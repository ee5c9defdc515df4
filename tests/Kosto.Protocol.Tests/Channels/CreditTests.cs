using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;

namespace Kosto.Protocol.Tests.Channels;

public sealed class CreditTests
{
    private static readonly ChannelId Channel = new(Hash.Of("channel"u8));
    private static readonly Amount Deposit = new(1_000_000);
    private static readonly CreditTerms Terms = new(Credit: new(60), Debt: new(10), ClaimCost: new(100), CloseCost: new(2000), UnbondedLocks: 4);

    [Theory]
    [InlineData(0, 20, 30)]
    [InlineData(2001, 20, 31)]
    [InlineData(2070, 20, 5000)]
    public void BondFor_Stakes_CountsEachAtTheLesserOfItsValueAndItsGas(ulong bond, ulong first, ulong second) =>
        Assert.Equal(new Amount(bond), Terms.BondFor([new(first), new(second)]));

    [Theory]
    [InlineData(10, 4, true)]
    [InlineData(10, 5, false)]
    [InlineData(160, 3, true)]
    [InlineData(160, 4, false)]
    public void AllowsUnbonded_ChannelHasCostGas_AllowsFewerLocks(ulong debt, int locks, bool isAllowed) =>
        Assert.Equal(isAllowed, (Terms with { Debt = new(debt) }).AllowsUnbonded(locks));

    [Theory]
    [InlineData(1, 10)]
    [InlineData(251, 260)]
    [InlineData(5000, 1000)]
    public void StepFor_AnyAmount_OpensTheLowestStepThatCoversIt(ulong wanted, ulong value)
    {
        var bond = Bond.Of(new Amount(1000));

        var step = Bond.StepFor(bond, new Amount(wanted));

        Assert.Equal((true, new Amount(value)), (bond.IsOpenedBy(step), bond.ValueOf(step)));
    }

    [Fact]
    public void IsWellFormed_ValuesThatWouldOverflow_IsFalse() =>
        Assert.All([Terms with { UnbondedLocks = int.MaxValue }, Terms with { ClaimCost = new(UInt128.MaxValue) }], terms => Assert.False(terms.IsWellFormed()));

    [Fact]
    public void Accept_BondIsReplaced_TakesOnlyALargerOne()
    {
        var payer = PayerLedger.New(Channel).RaiseBond(new Amount(500), Deposit);
        var payee = Accept(PayeeLedger.New(Channel), payer);

        Assert.Equal(new Amount(900), Accept(payee, payer.RaiseBond(new Amount(900), Deposit)).FindBond().Cap);
        Assert.Throws<KostoException>(() => Accept(payee, payer.RaiseBond(new Amount(499), Deposit)));
        Assert.Throws<KostoException>(() => Accept(payee, payer.Retract(Bond.Id)));
    }

    [Fact]
    public void Fold_PayeeShowsTheBondsPublicSecret_PaysNothing()
    {
        var payer = PayerLedger.New(Channel).RaiseBond(new Amount(500), Deposit);

        var (after, folded, _) = payer.Fold([new Resolution(Bond.Id, Bond.StepFor(Bond.Of(new Amount(500)), new Amount(500)))], now: new EstimatedTime(0));

        Assert.Empty(folded);
        Assert.Equal(payer.State, after.State);
    }

    [Theory]
    [InlineData(300, 300)]
    [InlineData(5000, 1000)]
    public void Fold_PayeeAsksAnAmount_PaysThatOrTheLocksValueIfLess(ulong asked, ulong paid)
    {
        var opening = Opening.OfDelivery(new Secret(new byte[Secret.Size]));
        var delivery = new PaymentLock(Hash.Of("lock"u8), opening.ComputeRoot(), new Amount(1000), opening.Units, Expiry: 10);
        var payer = PayerLedger.New(Channel).Add([new OwedLock(delivery, default(JobId))], Deposit);

        var (after, _, _) = payer.Fold([new Resolution(delivery.Id, opening, new Amount(asked))], now: new EstimatedTime(0));

        Assert.Equal(new Amount(paid), after.State.Settled);
    }

    [Fact]
    public void Margin_Longer_ScalesEveryTime()
    {
        var margin = new Margin(7200);

        Assert.Equal((14_400, 21_600, 14_400), (margin.WorkLockSeconds, margin.DeliveryLockSeconds, margin.ClaimSeconds));
        Assert.Equal(Timing.DefaultWindowSeconds - (5 * 7200), margin.MaxTimeoutSeconds(Timing.DefaultWindowSeconds));
        Assert.Equal((default(Margin), Timing.MarginSeconds), (new Margin(null), default(Margin).Seconds));
    }

    private static PayeeLedger Accept(PayeeLedger payee, PayerLedger payer) =>
        payee.Accept(new Promise(new SignedState(payer.State, []), [.. payer.Locks.Select(owed => owed.Lock)], null), Deposit, new ConfirmedTime(0), _ => null).Ledger;
}
