using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Payments;

/// <summary>The most that a payee can claim on chain from its state now, and the transactions that claim it.</summary>
internal sealed class Claim
{
    private readonly PayeeLedger _ledger;
    private readonly bool _awaitsRegistry;
    private readonly List<Units> _units = [];
    private readonly List<Opening> _unregistered = [];

    /// <param name="ledger">The payee's.</param>
    /// <param name="registry">What is registered already.</param>
    /// <param name="time">A secret cannot be registered after its lock's expiry.</param>
    /// <param name="claimCost">A secret that adds less than this is left out.</param>
    public Claim(PayeeLedger ledger, Registry registry, ChainTime time, Amount claimCost)
    {
        _ledger = ledger;
        Due = ledger.Promise.State.Settled;
        foreach (var held in ledger.Open)
        {
            var best = registry(held.Lock);
            if (held.Opening is { } opening && IsWorthRegistering(held, best, time.Now, claimCost))
            {
                best = opening;
                _unregistered.Add(opening);
            }

            // A secret that was registered just before its expiry shows only once the confirmed block is past that.
            _awaitsRegistry |= held.Value() > held.Lock.ValueOf(best) && time.Confirmed <= held.Lock.Expiry && held.Lock.Expiry < time.Now;
            _units.Add(best?.Units ?? default);
            Due += held.Lock.ValueOf(best);
        }
    }

    public Amount Due { get; }

    /// <summary>No lock is waiting for a better secret.</summary>
    public bool IsFinal => !_awaitsRegistry && _ledger.Open.All(held => held.Resolved || held.Job is null);

    /// <summary>The locks will never add anything, so the channel can close at once.</summary>
    public bool NeedsNoWindow => IsFinal && Due == _ledger.Promise.State.Settled;

    /// <summary>No job is owed, or may yet be owed, anything beyond the settled amount.</summary>
    public static bool IsAllSettled(PayeeLedger ledger) => ledger.Open.All(held => held.Job is null || (held.Resolved && held.Value() == Amount.Zero));

    public static bool IsWorthRegistering(HeldLock held, Opening? registered, long now, Amount claimCost) =>
        now <= held.Lock.Expiry && held.Value().Less(held.Lock.ValueOf(registered)) is var gain && gain > Amount.Zero && gain >= claimCost;

    /// <summary>Queues the transactions, unless an earlier claim is still on its way, which then gets the deadline.</summary>
    /// <returns>The key of the last one.</returns>
    public string Enqueue(IWriter writer, Deployment deployment, long? deadline)
    {
        var promise = _ledger.Promise;
        var key = $"claim/{promise.State.Channel}";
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

        var locks = _ledger.Open.Select(held => held.Lock).ToList();
        TransactionQueue.Enqueue(writer, key, ContractCall.Close(deployment, promise, locks, _units, batches.LastOrDefault([])), deadline);
        return key;
    }
}
