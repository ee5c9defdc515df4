using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Credit;

/// <summary>
/// Decides what a broker, or a node that takes direct jobs, may give or promise against a stranger's locks. A stranger
/// is any payer but a broker that the node's operator chose. <see cref="CreditTerms"/> has the arithmetic.
/// </summary>
internal sealed class StrangerCredit(Watcher watcher)
{
    /// <summary>The gas of a close at its dearest, since a payer can fill its channel with locks at any time.</summary>
    private static readonly long CloseGas = GasCosts.Close(ChannelState.MaxLocks, openings: 1) + GasCosts.Settle;

    /// <summary>The terms to tell the payer. They are null where claims are free, so nothing runs on credit.</summary>
    public CreditTerms? TermsOf(PayeeLedger ledger, Address token)
    {
        if (watcher.WatchThresholds is not { } thresholds || thresholds.ClaimCost(token) == Amount.Zero)
        {
            return null;
        }

        var terms = TermsOf(ledger, token, thresholds);
        return watcher.AllowsUnbonded ? terms : terms with { UnbondedLocks = 0 };
    }

    /// <summary>
    /// Whether the payee may commit to one more lock: within the credit, or under a bond, or as one of the few locks
    /// that need no bond.
    /// </summary>
    /// <param name="ledger">The ledger as it would be with the commitment.</param>
    /// <param name="token">Its currency.</param>
    /// <param name="committed">The lock.</param>
    public bool Covers(PayeeLedger ledger, Address token, PaymentLock committed)
    {
        // Without a gas price nobody can tell what a lock would cost to enforce.
        if (watcher.WatchThresholds is not { } thresholds)
        {
            return false;
        }

        var terms = TermsOf(ledger, token, thresholds);
        if (terms.ClaimCost == Amount.Zero || terms.IsWithinCredit(ledger.Stakes()))
        {
            return true;
        }

        // When strangers have used up their share of the wallet's gas, only new work is held back. A delivery lock is
        // for work that is already done.
        var isWork = IsWorkLock(committed);
        var isBonded = ledger.FindBond()?.Cap >= terms.BondFor(ledger.Stakes());
        if (isBonded && (watcher.AllowsBonded || !isWork))
        {
            return true;
        }

        if (isWork && !watcher.AllowsUnbonded)
        {
            return false;
        }

        // Without a bond, only the credit covers what no claim could recover.
        var askedBeyondCaps = Amount.Sum(ledger.Locks.Select(held => held.Stake().Less(held.Lock.Cap)));
        if (ledger.Forfeited + askedBeyondCaps > terms.Credit)
        {
            return false;
        }

        // Work and delivery are counted apart, so that running jobs never keep a finished one from being collected.
        var locksOfItsKind = ledger.Locks.Count(held => held.Stake() > Amount.Zero && IsWorkLock(held.Lock) == isWork);
        return terms.AllowsUnbonded(locksOfItsKind);
    }

    /// <summary>Whether the payee would stay within the credit if it could never claim, as on a halted chain.</summary>
    public bool NeedsNoChain(PayeeLedger ledger, Address token) =>
        watcher.WatchThresholds is { } thresholds && TermsOf(ledger, token, thresholds).IsWithinCredit(ledger.Stakes());

    /// <summary>
    /// Whether the channel has cost so much that its bond must pay for it. An agreed close would return the bond, so
    /// the payee must then refuse one.
    /// </summary>
    public bool MustDrawOnBond(PayeeLedger ledger, Address token)
    {
        if (ledger.FindBond() is null)
        {
            return false;
        }

        if (watcher.WatchThresholds is not { } thresholds || thresholds.ClaimCost(token) == Amount.Zero)
        {
            return false;
        }

        // Here gas counts at what it really cost, or a payer could wait for a day of low fees to leave.
        var terms = TermsOf(ledger, token, thresholds) with { Debt = ledger.Forfeited + ledger.GasSpent };
        return ledger.Forfeited > terms.Credit || !terms.AllowsUnbonded(locks: 0);
    }

    /// <summary>A client's work locks never expire, and its delivery locks do.</summary>
    private static bool IsWorkLock(PaymentLock clientLock) => clientLock.Expiry == PaymentLock.Never;

    private static CreditTerms TermsOf(PayeeLedger ledger, Address token, WatchThresholds thresholds)
    {
        var claimCost = thresholds.ClaimCost(token);
        return new CreditTerms(
            Credit: thresholds.CreditOf(ledger),
            Debt: ledger.Debt(claimCost),
            ClaimCost: claimCost,
            CloseCost: thresholds.WorthOf(CloseGas, token),
            UnbondedLocks: thresholds.Policy.UnbondedLocks);
    }
}
