using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Credit;

/// <summary>Decides what a broker, or a node that takes direct jobs, may give or promise against a stranger's locks.</summary>
internal sealed class StrangerCredit(Watcher watcher)
{
    /// <summary>The gas of a close at its dearest, since a payer can fill its channel with locks at any time.</summary>
    private static readonly long CloseGas = GasCosts.Close(ChannelState.MaxLocks, openings: 1) + GasCosts.Settle;

    /// <summary>Null where claims are free, so that nothing runs on credit.</summary>
    public CreditTerms? TermsOf(PayeeLedger ledger, Address token)
    {
        if (watcher.WatchThresholds is not { } thresholds || thresholds.ClaimCost(token) == Amount.Zero)
        {
            return null;
        }

        var terms = TermsOf(ledger, token, thresholds);
        return watcher.AllowsUnbonded ? terms : terms with { UnbondedLocks = 0 };
    }

    /// <summary>Whether a ledger in which a lock has just been committed is still covered.</summary>
    /// <param name="ledger">With the commitment.</param>
    /// <param name="token">Its currency.</param>
    /// <param name="committed">The lock.</param>
    public bool Covers(PayeeLedger ledger, Address token, PaymentLock committed)
    {
        if (watcher.WatchThresholds is not { } thresholds)
        {
            return false;
        }

        var terms = TermsOf(ledger, token, thresholds);
        if (terms.ClaimCost == Amount.Zero || terms.IsWithinCredit(ledger.Stakes()))
        {
            return true;
        }

        // A result is paid for, so a share of the wallet that is full holds back only new work.
        var isWork = committed.Expiry == PaymentLock.Never;
        var isBonded = terms.BondFor(ledger.Stakes()) <= ledger.FindBond()?.Cap;
        if (isBonded && (watcher.AllowsBonded || !isWork))
        {
            return true;
        }

        // Work and delivery are counted apart, so that running jobs never keep a finished one from being collected.
        var ofItsKind = ledger.Locks.Count(held => held.Stake() > Amount.Zero && (held.Lock.Expiry == PaymentLock.Never) == isWork);
        var beyondClaim = ledger.Forfeited + Amount.Sum(ledger.Locks.Select(held => held.Stake().Less(held.Lock.Cap)));
        var isAffordable = watcher.AllowsUnbonded || !isWork;
        return isAffordable && beyondClaim <= terms.Credit && terms.AllowsUnbonded(ofItsKind);
    }

    /// <summary>Whether the payee would stay within the credit even if it could never claim anything, as on a halted chain.</summary>
    public bool NeedsNoChain(PayeeLedger ledger, Address token) =>
        watcher.WatchThresholds is { } thresholds && TermsOf(ledger, token, thresholds).IsWithinCredit(ledger.Stakes());

    /// <summary>Whether the channel has cost so much that its bond must pay for it, which takes a close without agreement.</summary>
    public bool MustDrawOnBond(PayeeLedger ledger, Address token)
    {
        if (ledger.FindBond() is null || watcher.WatchThresholds is not { } thresholds || thresholds.ClaimCost(token) == Amount.Zero)
        {
            return false;
        }

        // Here gas counts at what it really cost, or a payer could wait for a cheap day to leave.
        var terms = TermsOf(ledger, token, thresholds) with { Debt = ledger.Forfeited + ledger.GasSpent };
        return ledger.Forfeited > terms.Credit || !terms.AllowsUnbonded(0);
    }

    private static CreditTerms TermsOf(PayeeLedger ledger, Address token, WatchThresholds thresholds) => new(
        thresholds.CreditOf(ledger), ledger.Debt(thresholds.ClaimCost(token)), thresholds.ClaimCost(token), thresholds.WorthOf(CloseGas, token), thresholds.Policy.UnbondedLocks);
}
