using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>
/// Registers a payee's secrets on chain when their payer has not folded the locks in time. After its expiry a lock is
/// worth only what the registry holds for it.
/// </summary>
internal sealed class SecretRegistrar(IWriter writer, ChainTime time, WatchThresholds thresholds)
{
    /// <summary>
    /// Registers each secret that is about to expire. One that is not worth its gas is left to expire, for as long as
    /// the credit and the bond cover all that is lost in that way.
    /// </summary>
    public void RegisterExpiringSecrets(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        var registry = ChainView.Registry(writer);
        var covered = policy.Forgivable + ledger.Bonded();
        var lost = ledger.Forfeited;
        foreach (var held in ledger.Locks.Where(held => held.IsNearExpiry(time.Now)).OrderBy(held => held.Lock.Expiry))
        {
            var gain = Claim.GainOf(held, registry(held.Lock));
            if (held.Opening is not { } opening || gain == Amount.Zero)
            {
                continue;
            }

            // The secret is registered, though the store's copy of the registry does not show it yet.
            var key = TransactionKeys.Reveal(held.Lock.Root, opening.Units);
            if (TransactionQueue.HasSucceededUnseen(writer, key))
            {
                continue;
            }

            var mayBeLeft = !policy.IsWorthIt(gain) && lost + held.Value() <= covered;
            if (!mayBeLeft && !held.Lock.IsTooLateToRegister(time.Head))
            {
                Register(facts, key, opening, held.Lock.Expiry, policy);
            }
            else if (!TransactionQueue.IsPending(writer, key))
            {
                lost += held.Value();
            }
        }
    }

    private void Register(ChannelFacts facts, string key, Opening opening, long expiry, ClaimPolicy policy)
    {
        var isFirstTry = TransactionQueue.OutcomeOf(writer, key) is null;
        var reveal = ContractCall.Reveal(thresholds.Deployment, [opening]);
        var isNewlyQueued = TransactionQueue.Enqueue(writer, key, reveal, deadline: expiry);
        if (!isNewlyQueued || !isFirstTry || policy.ClaimCost == Amount.Zero)
        {
            return;
        }

        // The gas counts as the channel's debt. Otherwise a payer could fold each lock just after its registration,
        // and make the payee burn gas for ever.
        Ledgers.UpdatePayee(writer, facts.Id, ledger => ledger with
        {
            GasSpent = ledger.GasSpent + policy.ClaimCost,
            Registrations = ledger.Registrations + 1,
        });
        UnbondedGas.NoteClaim(writer, facts, Ledgers.Payee(writer, facts.Id), GasCosts.Claim, thresholds, time.Now);
    }
}
