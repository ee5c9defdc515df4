using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using static Kosto.Protocol.Tests.Sample;

namespace Kosto.Protocol.Tests.Channels;

public sealed class PayerLedgerTests
{
    [Fact]
    public void Add_PastTheDeposit_IsRefused()
    {
        var error = Assert.Throws<KostoException>(() => Payer(1, 2).Add([new OwedLock(Lock(3), Job)], new Amount(2999)));

        Assert.Equal(KostoError.InsufficientFunds, error.Error);
    }

    [Fact]
    public void Free_AfterAFold_CountsWhatWasPaidAndWhatIsLocked() =>
        Assert.Equal(new Amount(8950), Payer(1, 2).Fold([Resolved(1, 4)], now: new EstimatedTime(0)).Ledger.Free(Deposit));

    [Fact]
    public void Fold_TwoLocksInFlight_PaysBoth()
    {
        var (ledger, folded, _) = Payer(1, 2, 3).Fold([Resolved(1, 4), Resolved(3, 99)], now: new EstimatedTime(0));

        Assert.Equal(new Amount(1050), ledger.State.Settled);
        Assert.Equal([Lock(2)], ledger.Locks.Select(owed => owed.Lock));
        Assert.Equal([new Amount(50), new Amount(1000)], folded.Select(ended => ended.Paid));
    }

    [Fact]
    public void Fold_TheSameResolutionTwice_PaysOnce()
    {
        var (once, _, _) = Payer(1).Fold([Resolved(1, 4), Resolved(1, 4)], now: new EstimatedTime(0));
        var (twice, folded, _) = once.Fold([Resolved(1, 4)], now: new EstimatedTime(0));

        Assert.Equal(new Amount(50), twice.State.Settled);
        Assert.Empty(folded);
    }

    [Fact]
    public void Fold_AnOpeningWithRaisedUnits_PaysNothing()
    {
        var forged = new Resolution(Lock(1).Id, Ladder(1).Open(4) with { Units = new Units(100) });

        Assert.Equal(Payer(1).State, Payer(1).Fold([forged], now: new EstimatedTime(0)).Ledger.State);
    }

    [Fact]
    public void Fold_ASecretAfterExpiry_IsLeftToTheRegistry() => Assert.Empty(Payer(1).Fold([Resolved(1, 4)], now: new EstimatedTime(1001)).Folded);

    [Fact]
    public void Acknowledge_OnlyKillsLocksFoldedUpToItsNonce()
    {
        var (first, _, _) = Payer(1, 2).Fold([Resolved(1, 0)], now: new EstimatedTime(0));
        var (second, _, _) = first.Fold([Resolved(2, 0)], now: new EstimatedTime(0));

        var (ledger, _, dead) = second.Acknowledge(new SignedState(first.State, []));

        Assert.Equal(Lock(1), Assert.Single(dead).Lock);
        Assert.Equal(Lock(2), Assert.Single(ledger.Unacknowledged).Removed.Lock);
    }

    [Fact]
    public void Expire_ALowReportThenAHigherRegistration_ReportsTheHigher()
    {
        var (low, _, _) = Payer(1).Fold([Resolved(1, 0)], now: new EstimatedTime(0));

        Assert.Empty(low.Expire(new ConfirmedTime(1000), _ => Ladder(1).Open(70)).Dead);
        Assert.Equal(new Units(71), Assert.Single(low.Expire(new ConfirmedTime(1001), _ => Ladder(1).Open(70)).Dead).Opening.Units);
    }

    [Fact]
    public void Expire_ANodeThatVanished_IsPaidItsStreamedSteps() =>
        Assert.Equal(new Amount(80), Payer(1).Learn(Lock(1).Id, Ladder(1).Open(7)).Expire(new ConfirmedTime(1001), EmptyRegistry).Ledger.State.Settled);
}
