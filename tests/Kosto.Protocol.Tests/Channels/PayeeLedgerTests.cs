using CsCheck;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using static Kosto.Protocol.Tests.Sample;
using Hash = Kosto.Core.Values.Hash;

namespace Kosto.Protocol.Tests.Channels;

public sealed class PayeeLedgerTests
{
    private static readonly PayeeLedger Holding = Accept(PayeeLedger.New(Channel), Promise(1, 0, Lock(1), Lock(2)));
    private static readonly PayeeLedger Earned = Holding.Resolve(Lock(1).Id, Ladder(1).Open(4));

    [Fact]
    public void Accept_AnEarlierState_ChangesNothing() => Assert.Same(Holding, Accept(Holding, Promise(1, 0)));

    [Fact]
    public void Accept_AResolvedLockPaidInFull_EndsIt() =>
        Assert.Equal(new Amount(50), Assert.Single(Earned.Accept(Promise(7, 50, Lock(2)), Deposit, new ConfirmedTime(0), EmptyRegistry).Dead).Paid);

    [Fact]
    public void Accept_AResolvedLockUnderpaid_IsRefused() => AssertRefused(Earned, Promise(2, 49, Lock(2)));

    [Fact]
    public void Accept_AnUnresolvedLockDropped_IsRefused() => AssertRefused(Holding, Promise(2, 1000, Lock(2)));

    [Fact]
    public void Accept_ALockWithASmallerCap_IsRefused() => AssertRefused(Holding, Promise(2, 0, Lock(1) with { Cap = new Amount(1) }, Lock(2)));

    [Fact]
    public void Accept_LocksThatAreNotUnderTheRoot_IsRefused() => AssertRefused(Holding, Promise(2, 0) with { Locks = [Lock(1), Lock(2)] });

    [Fact]
    public void Accept_ARepeatedLock_IsRefused() => AssertRefused(Holding, Promise(2, 0, Lock(1), Lock(2), Lock(2)));

    [Fact]
    public void Accept_MoreLocksThanTheContractTakes_IsRefused() => AssertRefused(
        PayeeLedger.New(Channel),
        Promise(1, 0, [.. Enumerable.Range(0, 257).Select(number => new PaymentLock(Hash.Of(BitConverter.GetBytes(number)), default, default, new Units(1), 0))]));

    [Fact]
    public void Accept_CapsWhoseSumOverflows_IsRefusedAsUncovered() => AssertRefused(
        Holding, Promise(2, 0, Lock(1), Lock(2), Lock(3) with { Cap = new Amount(UInt128.MaxValue) }), KostoError.InsufficientFunds);

    [Fact]
    public void Accept_AnExpiredLock_MustPayWhatWasRegistered()
    {
        Registry registry = each => each == Lock(1) ? Ladder(1).Open(9) : null;

        Assert.Throws<KostoException>(() => Holding.Accept(Promise(2, 99), Deposit, new ConfirmedTime(1001), registry));
        Assert.Empty(Holding.Accept(Promise(2, 100), Deposit, new ConfirmedTime(1001), registry).Ledger.Locks);
    }

    [Fact]
    public void Exposure_DustThatExpiredUnpaid_StaysCounted()
    {
        var (ledger, _) = Earned.Accept(Promise(2, 0), Deposit, new ConfirmedTime(1001), EmptyRegistry);

        Assert.Equal(new Amount(50), ledger.Exposure(claimCost: new Amount(500)));
    }

    [Fact]
    public void Resolve_Twice_KeepsTheFirstWord() =>
        Assert.Equal(new Units(5), Assert.Single(Earned.Resolve(Lock(1).Id, Ladder(1).Open(50)).Resolutions()).Opening.Units);

    [Fact]
    public void BothSides_MessagesLostRepeatedAndReordered_AgreeOnWhatWasEarned() =>
        Gen.Select(Gen.Int[0, 3], Gen.Int[0, 99]).Array[1, 40].Sample(Exchange, seed: "0000000000a1", iter: 100, threads: 1);

    private static void Exchange((int Move, int Pick)[] moves)
    {
        var (payer, payee, earned, added) = (PayerLedger.New(Channel), PayeeLedger.New(Channel), Amount.Zero, 0);
        var deposit = new Amount(1_000_000);
        List<Promise> promises = [Promise(payer)];
        List<IReadOnlyList<Resolution>> replies = [[]];
        foreach (var (move, pick) in moves)
        {
            if (move == 0)
            {
                payer = payer.Add([new OwedLock(Lock(added++), Job)], deposit);
            }
            else if (move == 1)
            {
                payee = payee.Accept(promises[pick % promises.Count], deposit, new ConfirmedTime(0), EmptyRegistry).Ledger;
            }
            else if (move == 2 && added > 0 && payee.Find(Lock(pick % added).Id) is { Resolved: false })
            {
                payee = payee.Resolve(Lock(pick % added).Id, Ladder(pick % added).Open(pick));
                earned += new Amount((ulong)(pick + 1) * 10);
            }
            else
            {
                payer = payer.Fold(replies[pick % replies.Count], now: new EstimatedTime(0)).Ledger;
            }

            promises.Add(Promise(payer));
            replies.Add(payee.Resolutions());
        }

        payer = payer.Fold(payee.Resolutions(), now: new EstimatedTime(0)).Ledger;
        payee = payee.Accept(Promise(payer), deposit, new ConfirmedTime(0), EmptyRegistry).Ledger;
        Assert.Equal(earned, payer.State.Settled);
        Assert.Equal(payer.State, payee.Promise.State);
    }

    private static PayeeLedger Accept(PayeeLedger ledger, Promise promise) => ledger.Accept(promise, Deposit, new ConfirmedTime(0), EmptyRegistry).Ledger;

    private static void AssertRefused(PayeeLedger ledger, Promise promise, KostoError error = KostoError.ProtocolViolation) =>
        Assert.Equal(error, Assert.Throws<KostoException>(() => Accept(ledger, promise)).Error);
}
