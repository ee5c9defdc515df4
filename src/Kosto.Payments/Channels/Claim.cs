using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>
/// What a payee should claim on chain from its latest state, and the transactions that claim it. There are two ways. A
/// release pays the settled amount at once and gives up every lock. A close also claims locks, costs more gas, and
/// pays only after the channel's window.
/// </summary>
internal sealed class Claim
{
    private readonly PayeeLedger _ledger;
    private readonly ClaimPolicy _policy;

    /// <summary>The opening at which each lock is claimed, by the lock's id.</summary>
    private readonly Dictionary<Hash, Opening> _claimed = [];

    /// <summary>The claimed openings that are not in the registry yet.</summary>
    private readonly List<Opening> _toRegister = [];

    /// <summary>The locks that could still be claimed, and are not worth their gas at this price.</summary>
    private readonly List<LeftOutLock> _leftOut = [];

    /// <summary>A lock has just expired, and the store cannot tell yet whether its secret was registered.</summary>
    private bool _awaitsRegistry;

    /// <param name="ledger">The payee's.</param>
    /// <param name="registry">What is registered already.</param>
    /// <param name="time">A secret cannot be registered after its lock's expiry.</param>
    /// <param name="policy">What is worth its gas, and what may be left.</param>
    public Claim(PayeeLedger ledger, Registry registry, ChainTime time, ClaimPolicy policy)
    {
        _ledger = ledger;
        _policy = policy;
        Due = Settled;

        // The bond's ladder is public, and so the registry says nothing about what it owes.
        foreach (var held in ledger.Locks.Where(held => !Bond.IsBond(held.Lock)))
        {
            Consider(held, registry(held.Lock), time);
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

    /// <summary>Whether no lock can come to be worth more, so that a later claim would be no better.</summary>
    public bool IsFinal =>
        !_awaitsRegistry && _ledger.Locks.All(held => held.State == LockState.Resolved || held.Job is null);

    public bool ClaimsLocks => Due > Settled;

    /// <summary>
    /// Whether the claim is a release. That gives up the locks for good, so it waits while cheaper gas could still make
    /// one of them worth claiming.
    /// </summary>
    public bool IsRelease => IsFinal && !ClaimsLocks && (_leftOut.Count == 0 || _policy.IsLastChance);

    /// <summary>The gas of the transactions, in the channel's currency.</summary>
    public Amount Cost => IsRelease ? _policy.ClaimCost : _policy.WorthOf(CloseGas);

    public long CloseGas => GasCosts.Close(_ledger.Locks.Count, _toRegister.Count);

    private Amount Settled => _ledger.Promise.State.Settled;

    /// <summary>What the payee has earned and the payer would keep.</summary>
    private Amount Unclaimed => _ledger.Earned().Less(Due);

    /// <summary>
    /// What registering the lock's opening would recover. The contract would pay a client's ceiling, but what exceeds
    /// the asked price is no reason to go on chain.
    /// </summary>
    public static Amount GainOf(HeldLock held, Opening? registered) => held.Due().Less(held.Lock.ValueOf(registered));

    /// <summary>Queues the transactions. If an earlier claim is still pending, that one gets the deadline.</summary>
    /// <returns>The key of the last one.</returns>
    public string Enqueue(IWriter writer, Deployment deployment, long? deadline)
    {
        var promise = _ledger.Promise;
        var channel = promise.State.Channel;
        var key = TransactionKeys.Claim(channel);
        if (writer.Find(TransactionQueue.Pending, key) is { } pending)
        {
            TransactionQueue.Enqueue(writer, key, pending.Call, deadline);
            return key;
        }

        if (IsRelease)
        {
            var release = promise.State.Nonce == 0
                ? ContractCall.Abandon(deployment, channel)
                : ContractCall.Release(deployment, promise);
            TransactionQueue.Enqueue(writer, key, release, deadline);
            return key;
        }

        // The close registers the last batch of secrets itself. Any others go before it.
        var batches = _toRegister.Chunk(ContractCall.MaxOpenings).ToList();
        foreach (var (index, batch) in batches.SkipLast(1).Index())
        {
            var reveal = ContractCall.Reveal(deployment, batch);
            TransactionQueue.Enqueue(writer, TransactionKeys.ClaimBatch(channel, index), reveal, deadline);
        }

        var locks = _ledger.Locks.Select(held => held.Lock).ToList();
        var units = locks.ConvertAll(each => _claimed.GetValueOrDefault(each.Id)?.Units ?? default);
        var close = ContractCall.Close(deployment, promise, locks, units, batches.LastOrDefault([]));
        TransactionQueue.Enqueue(writer, key, close, deadline);
        return key;
    }

    /// <summary>Claims what the registry holds for a lock, and its better opening if that is worth the gas.</summary>
    private void Consider(HeldLock held, Opening? registered, ChainTime time)
    {
        if (registered is not null)
        {
            Include(held.Lock, registered);
        }

        var gain = GainOf(held, registered);
        if (held.Opening is not { } opening || gain == Amount.Zero)
        {
            return;
        }

        if (held.Lock.IsTooLateToRegister(time.Head))
        {
            // A secret that was registered just before its expiry shows only once the confirmed block is past that.
            _awaitsRegistry |= !held.Lock.HasExpiredBy(time.Confirmed);
        }
        else if (_policy.IsWorthIt(gain))
        {
            RegisterAndInclude(held.Lock, opening);
        }
        else
        {
            _leftOut.Add(new LeftOutLock(held.Lock, opening));
        }
    }

    /// <summary>
    /// A close costs gas for every lock in the state, and a payer can add empty ones to make it dear. If the close
    /// would then lose money, and all the locks together may be forgiven, none is claimed.
    /// </summary>
    private void LeaveLocksThatDoNotPayForTheClose()
    {
        var isForgivable = _ledger.Earned() - Settled <= _policy.Forgivable;
        var losesMoney = ClaimsLocks && Due - Settled < Cost;
        if (!isForgivable || !losesMoney)
        {
            return;
        }

        foreach (var held in _ledger.Locks)
        {
            if (_claimed.TryGetValue(held.Lock.Id, out var opening))
            {
                _leftOut.Add(new LeftOutLock(held.Lock, opening));
            }
        }

        _claimed.Clear();
        _toRegister.Clear();
        Due = Settled;
    }

    /// <summary>
    /// Takes from the bond what the other locks leave unpaid and the gas that the payer has caused, as far as the two
    /// together exceed what is forgiven.
    /// </summary>
    private void DrawOnBond()
    {
        var needsClose = ClaimsLocks || Unclaimed > _policy.Forgivable;
        if (!needsClose || _ledger.FindBond() is not { } bond)
        {
            return;
        }

        // The bond's own step is one more secret to register.
        var closingGas = GasCosts.Close(_ledger.Locks.Count, _toRegister.Count + 1) + GasCosts.Settle;
        var owed = _ledger.Earned() + _ledger.GasSpent + _policy.WorthOf(closingGas);
        var wanted = owed.Less(Due + _policy.Forgivable);
        if (wanted > Amount.Zero)
        {
            RegisterAndInclude(bond, Bond.StepFor(bond, wanted));
        }
    }

    /// <summary>
    /// A payer that could keep more than it is forgiven would profit by cheating, and would do it again. So the small
    /// locks are claimed at a loss, largest first, until the rest may be forgiven.
    /// </summary>
    private void ClaimWhatIsNotForgivable()
    {
        foreach (var small in _leftOut.OrderByDescending(each => each.Lock.ValueOf(each.Opening)))
        {
            if (Unclaimed > _policy.Forgivable)
            {
                RegisterAndInclude(small.Lock, small.Opening);
            }
        }
    }

    private void RegisterAndInclude(PaymentLock paymentLock, Opening opening)
    {
        _toRegister.Add(opening);
        Include(paymentLock, opening);
    }

    private void Include(PaymentLock paymentLock, Opening opening)
    {
        var replaced = _claimed.GetValueOrDefault(paymentLock.Id);
        Due += paymentLock.ValueOf(opening) - paymentLock.ValueOf(replaced);
        _claimed[paymentLock.Id] = opening;
    }

    private sealed record LeftOutLock(PaymentLock Lock, Opening Opening);
}
