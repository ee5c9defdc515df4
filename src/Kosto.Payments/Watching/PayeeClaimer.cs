using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>
/// Gets a payee's money out of a channel. Once a close has begun, whatever the payee has not claimed or withdrawn when
/// the channel is settled goes back to the payer. <see cref="Claim"/> decides what to claim, and this decides when.
/// </summary>
internal sealed class PayeeClaimer(IWriter writer, ChainTime time, WatchThresholds thresholds)
{
    /// <summary>A claim that will have to be repeated is made only if it secures this many times its gas.</summary>
    private const int EarlyClaimWorth = 20;

    /// <summary>A claim at a loss waits for cheaper gas until a quarter of the window is left.</summary>
    private const int LastPartOfWindow = 4;

    private readonly Deployment _deployment = thresholds.Deployment;

    public void AnswerClose(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy usualPolicy)
    {
        // The contract takes no claim after the window, and one from a stale state could give up money.
        if (time.Head >= facts.ClosesAt || ledger.Status == LedgerStatus.Stale)
        {
            SecureSettled(facts, ledger, usualPolicy);
            return;
        }

        var registry = ChainView.Registry(writer);
        var policy = usualPolicy;
        var claim = new Claim(ledger, registry, time, policy);
        if (IsLastChance(facts, ledger, claim))
        {
            policy = policy with { IsLastChance = true };
            claim = new Claim(ledger, registry, time, policy);
        }

        // A release would give up what an earlier close has claimed for locks.
        var mayRelease = claim.IsRelease && !HasClaimedLocks(facts, ledger);
        if (!claim.ClaimsLocks && !mayRelease)
        {
            SecureSettled(facts, ledger, policy);
            return;
        }

        if (ShouldClaimNow(facts, ledger, claim, policy))
        {
            EnqueueClaim(facts, ledger, claim);
        }
    }

    public void Withdraw(ChannelFacts facts, PayeeLedger ledger, long? deadline)
    {
        if (ledger.Promise.State.Settled > facts.Withdrawn && facts.Withdrawn < facts.Deposit)
        {
            var call = ContractCall.Withdraw(_deployment, ledger.Promise);
            TransactionQueue.Enqueue(writer, TransactionKeys.Withdraw(facts.Id), call, deadline);
        }
    }

    private static bool HasClaimedLocks(ChannelFacts facts, PayeeLedger ledger) =>
        facts.Claimed > ledger.Promise.State.Settled;

    /// <summary>Whether the time to wait for cheaper gas is over.</summary>
    private bool IsLastChance(ChannelFacts facts, PayeeLedger ledger, Claim claim)
    {
        var lastPartSeconds = facts.WindowSeconds / LastPartOfWindow;
        var isInLastPart = facts.ClosesAt - time.Now <= lastPartSeconds;
        var seemsLate = IsAboutToEnd(facts, ledger) || (claim.IsFinal && isInLastPart);

        // The last claim can give up locks for good, so a local clock that runs fast must not bring it on.
        var isLateOnChain = facts.ClosesAt - time.Head <= Math.Max(ClaimSecondsOf(ledger), lastPartSeconds);
        return seemsLate && isLateOnChain;
    }

    private bool ShouldClaimNow(ChannelFacts facts, PayeeLedger ledger, Claim claim, ClaimPolicy policy)
    {
        // A claim under an earlier state secures nothing, since the payer can void it.
        var isEarlierState = facts.Nonce < ledger.Promise.State.Nonce;
        var secured = isEarlierState ? facts.Withdrawn : Amount.Max(facts.Claimed, facts.Withdrawn);
        var gain = claim.Due.Less(claim.IsRelease ? facts.Withdrawn : secured);
        if (gain == Amount.Zero)
        {
            return false;
        }

        // While jobs still earn, a claim will have to be repeated. One at the start and one at the end will do.
        if (!claim.IsFinal && !IsAboutToEnd(facts, ledger))
        {
            var isFirstClaim = isEarlierState || !HasClaimedLocks(facts, ledger);
            return isFirstClaim && gain >= claim.Cost.Scale(EarlyClaimWorth, 1);
        }

        // A claim is made at a loss only to keep the payer from profiting by its close.
        var payerWouldProfit = policy.IsLastChance && ledger.Earned().Less(secured) > policy.Forgivable;
        return gain >= claim.Cost || payerWouldProfit;
    }

    private void EnqueueClaim(ChannelFacts facts, PayeeLedger ledger, Claim claim)
    {
        // A claim that is under way has had its gas counted, and so has one that failed and is sent again.
        var key = TransactionKeys.Claim(facts.Id);
        if (claim.ClaimsLocks && !TransactionQueue.IsUnderWay(writer, key) && !TransactionQueue.HasFailed(writer, key))
        {
            UnbondedGas.NoteClaim(writer, facts, ledger, claim.CloseGas, thresholds, time.Now);
        }

        claim.Enqueue(writer, _deployment, deadline: facts.ClosesAt);
    }

    /// <summary>
    /// Takes the settled amount without a claim. A withdrawal says nothing about which state is the latest, gives up no
    /// lock, and works until the channel is settled.
    /// </summary>
    private void SecureSettled(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        var secured = Amount.Max(facts.Claimed, facts.Withdrawn);
        var unsecured = ledger.Promise.State.Settled.Less(secured);
        var payerWouldProfit = IsAboutToEnd(facts, ledger)
            && unsecured > Amount.Zero
            && ledger.Earned().Less(secured) > policy.Forgivable;
        if (policy.IsWorthIt(unsecured) || payerWouldProfit)
        {
            Withdraw(facts, ledger, deadline: facts.ClosesAt);
            return;
        }

        // What was claimed is paid out only when someone settles the channel, and the payer may never do so.
        if (time.Confirmed >= facts.ClosesAt && policy.IsWorthIt(secured - facts.Withdrawn))
        {
            var call = ContractCall.Settle(_deployment, facts.Id);
            TransactionQueue.Enqueue(writer, TransactionKeys.Settle(facts.Id), call);
        }
    }

    private bool IsAboutToEnd(ChannelFacts facts, PayeeLedger ledger) =>
        facts.ClosesAt - time.Now <= ClaimSecondsOf(ledger);

    /// <summary>How long before the window's end the last claim must be sent, under the longest margin.</summary>
    private long ClaimSecondsOf(PayeeLedger ledger)
    {
        var longestOfLocks = new Margin(ledger.Locks.Max(held => held.MarginSeconds));
        return Math.Max(thresholds.Policy.Margin.ClaimSeconds, longestOfLocks.ClaimSeconds);
    }
}
