using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>What a payee should claim on chain from its state now, and the transactions that claim it.</summary>
internal sealed class Claim
{
    private readonly PayeeLedger _ledger;
    private readonly ClaimPolicy _policy;
    private readonly bool _awaitsRegistry;
    private readonly Dictionary<Hash, Opening> _claimed = [];
    private readonly List<Opening> _unregistered = [];

    /// <summary>The opened locks that could still be claimed, and are not worth their gas at this price.</summary>
    private readonly List<(PaymentLock Lock, Opening Opening)> _leftOut = [];

    /// <param name="ledger">The payee's.</param>
    /// <param name="registry">What is registered already.</param>
    /// <param name="time">A secret cannot be registered after its lock's expiry.</param>
    /// <param name="policy">What is worth its gas, and what may be left.</param>
    public Claim(PayeeLedger ledger, Registry registry, ChainTime time, ClaimPolicy policy)
    {
        (_ledger, _policy) = (ledger, policy);
        Due = ledger.Promise.State.Settled;

        // The bond's ladder is public, and so the registry says nothing about what it owes.
        foreach (var held in ledger.Locks.Where(held => !Bond.IsBond(held.Lock)))
        {
            var registered = registry(held.Lock);
            if (registered is not null)
            {
                Include(held.Lock, registered);
            }

            var gain = GainOf(held, registered);
            if (held.Opening is not { } opening || gain == Amount.Zero)
            {
                continue;
            }

            if (time.Head > held.Lock.Expiry)
            {
                // A secret that was registered just before its expiry shows only once the confirmed block is past that.
                _awaitsRegistry |= time.Confirmed <= held.Lock.Expiry;
            }
            else if (policy.IsWorthIt(gain))
            {
                Register(held.Lock, opening);
            }
            else
            {
                _leftOut.Add((held.Lock, opening));
            }
        }

        LeaveLocksThatDoNotPayForTheClose();
        DrawOnBond();
        if (policy.IsLastChance)
        {
            ClaimWhatIsNotForgivable();
        }
    }

    /// <summary>All that the contract would then owe the payee, withdrawals included.</summary>
    public Amount Due { get; private set; }

    /// <summary>No lock is waiting for a better secret.</summary>
    public bool IsFinal => !_awaitsRegistry && _ledger.Locks.All(held => held.Resolved || held.Job is null);

    public bool ClaimsLocks => Due > _ledger.Promise.State.Settled;

    /// <summary>The locks will never add anything, so the channel can close at once. That is final, so it waits while cheaper gas could change it.</summary>
    public bool NeedsNoWindow => IsFinal && !ClaimsLocks && (_leftOut.Count == 0 || _policy.IsLastChance);

    /// <summary>The gas of the transactions, in the channel's currency.</summary>
    public Amount Cost => NeedsNoWindow ? _policy.ClaimCost : _policy.WorthOf(CloseGas);

    public long CloseGas => GasCosts.Close(_ledger.Locks.Count, _unregistered.Count);

    private Amount Unclaimed => _ledger.Earned().Less(Due);

    /// <summary>What registering the lock's opening would recover. The contract pays a client's ceiling, and that excess is no reason to go on chain.</summary>
    public static Amount GainOf(HeldLock held, Opening? registered) => Amount.Min(held.Value(), held.Claimable()).Less(held.Lock.ValueOf(registered));

    public static string KeyOf(ChannelId channel) => $"claim/{channel}";

    /// <summary>Queues the transactions, unless an earlier claim is still on its way, which then gets the deadline.</summary>
    /// <returns>The key of the last one.</returns>
    public string Enqueue(IWriter writer, Deployment deployment, long? deadline)
    {
        var promise = _ledger.Promise;
        var key = KeyOf(promise.State.Channel);
        if (writer.Find(TransactionQueue.Pending, key) is { } pending)
        {
            TransactionQueue.Enqueue(writer, key, pending.Call, deadline);
            return key;
        }

        if (NeedsNoWindow)
        {
            var release = promise.State.Nonce == 0 ? ContractCall.Abandon(deployment, promise.State.Channel) : ContractCall.Release(deployment, promise);
            TransactionQueue.Enqueue(writer, key, release, deadline);
            return key;
        }

        var batches = _unregistered.Chunk(ContractCall.MaxOpenings).ToList();
        foreach (var (index, batch) in batches.SkipLast(1).Index())
        {
            TransactionQueue.Enqueue(writer, $"{key}/{index}", ContractCall.Reveal(deployment, batch), deadline);
        }

        var locks = _ledger.Locks.Select(held => held.Lock).ToList();
        var units = locks.ConvertAll(each => _claimed.GetValueOrDefault(each.Id)?.Units ?? default);
        TransactionQueue.Enqueue(writer, key, ContractCall.Close(deployment, promise, locks, units, batches.LastOrDefault([])), deadline);
        return key;
    }

    /// <summary>A close costs gas for every lock in the state, and a payer can add empty ones. Where it would lose money, what may be forgiven is.</summary>
    private void LeaveLocksThatDoNotPayForTheClose()
    {
        var settled = _ledger.Promise.State.Settled;
        var isForgivable = _ledger.Earned() - settled <= _policy.Forgivable;
        if (ClaimsLocks && isForgivable && Due - settled < Cost)
        {
            _leftOut.AddRange(_ledger.Locks.Where(held => _claimed.ContainsKey(held.Lock.Id)).Select(held => (held.Lock, _claimed[held.Lock.Id])));
            _claimed.Clear();
            _unregistered.Clear();
            Due = settled;
        }
    }

    /// <summary>Takes from the bond what the other locks leave unpaid, and the gas that the payer has caused, as far as both pass the credit.</summary>
    private void DrawOnBond()
    {
        var needsClose = ClaimsLocks || Unclaimed > _policy.Forgivable;
        if (!needsClose || _ledger.FindBond() is not { } bond)
        {
            return;
        }

        var gas = _ledger.GasSpent + _policy.WorthOf(GasCosts.Close(_ledger.Locks.Count, _unregistered.Count + 1) + GasCosts.Settle);
        var wanted = (_ledger.Earned() + gas).Less(Due + _policy.Forgivable);
        if (wanted > Amount.Zero)
        {
            Register(bond, Bond.StepFor(bond, wanted));
        }
    }

    /// <summary>A payer that could keep more than it is forgiven would profit, and come again. So the largest of the small locks are claimed at a loss.</summary>
    private void ClaimWhatIsNotForgivable()
    {
        foreach (var (small, opening) in _leftOut.OrderByDescending(each => each.Lock.ValueOf(each.Opening)))
        {
            if (Unclaimed > _policy.Forgivable)
            {
                Register(small, opening);
            }
        }
    }

    private void Register(PaymentLock paymentLock, Opening opening)
    {
        _unregistered.Add(opening);
        Include(paymentLock, opening);
    }

    private void Include(PaymentLock paymentLock, Opening opening)
    {
        Due += paymentLock.ValueOf(opening) - paymentLock.ValueOf(_claimed.GetValueOrDefault(paymentLock.Id));
        _claimed[paymentLock.Id] = opening;
    }
}
