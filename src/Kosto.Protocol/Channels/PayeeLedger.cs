using System.Text.Json.Serialization;
using Kosto.Core.Jobs;
using Kosto.Protocol.Clocks;

namespace Kosto.Protocol.Channels;

/// <summary>A payee's ledger after a promise.</summary>
/// <param name="Ledger">The new ledger, or the same object if the promise was an old one.</param>
/// <param name="Dead">The locks that the promise dropped, with what was paid for each.</param>
internal sealed record PayeeUpdate(PayeeLedger Ledger, IReadOnlyList<RemovedLock> Dead);

/// <summary>The payee's side of a channel. Every change returns a new ledger. The caller checks signatures.</summary>
/// <param name="Promise">The latest state accepted. The empty state has no signature.</param>
/// <param name="Locks">That state's locks, in order. Each is open or resolved.</param>
/// <param name="Forfeited">What was earned and then lost to expiry, because it was not worth its gas.</param>
/// <param name="Status">Whether promises are still accepted.</param>
internal sealed record PayeeLedger(
    SignedState Promise,
    [property: JsonPropertyName("open")] IReadOnlyList<HeldLock> Locks,
    Amount Forfeited,
    LedgerStatus Status)
{
    /// <summary>What a stranger may leave unpaid here. It is null until the watcher has seen the channel.</summary>
    public Amount? Credit { get; init; }

    /// <summary>
    /// The gas of the secrets that had to be registered because the payer did not fold their locks, in the channel's
    /// currency.
    /// </summary>
    public Amount GasSpent { get; init; }

    /// <summary>How many secrets <see cref="GasSpent"/> paid for.</summary>
    public int Registrations { get; init; }

    public static PayeeLedger New(ChannelId channel) =>
        new(new SignedState(ChannelState.Empty(channel), []), [], Amount.Zero, LedgerStatus.Active);

    public Amount Locked() => Amount.Sum(Locks.Select(held => held.Lock.Cap));

    public LedgerStatus StatusGiven(ChannelFacts facts) => facts.LedgerStatusFor(Promise.State, Status);

    public HeldLock? Find(Hash lockId) => Locks.FirstOrDefault(held => held.Lock.Id == lockId);

    /// <summary>Whether exactly this lock is open, with no job yet relying on it.</summary>
    public bool HasUnassignedLock(PaymentLock expected) =>
        Find(expected.Id) is { State: LockState.Open, Job: null } held && held.Lock == expected;

    public IReadOnlyList<Resolution> Resolutions() =>
        [.. Locks.Where(held => held.State == LockState.Resolved).Select(held => held.ToResolution())];

    public PaymentLock? FindBond() =>
        Find(Bond.Id) is { State: LockState.Open } held && Bond.IsBond(held.Lock) ? held.Lock : null;

    public Amount Bonded() => FindBond()?.Cap ?? Amount.Zero;

    /// <summary>
    /// What the payer has cost the payee. Gas counts at no more than today's price, so that one day of high fees does
    /// not use up a channel's credit for good.
    /// </summary>
    public Amount Debt(Amount claimCost) => Forfeited + Amount.Min(GasSpent, claimCost.Scale(Registrations, 1));

    /// <summary>All that the payee has earned in this channel, whether or not it can still be claimed.</summary>
    public Amount Earned() => Promise.State.Settled + Forfeited + Amount.Sum(Locks.Select(held => held.Value()));

    /// <summary>The part of the settled amount that is still in the contract.</summary>
    public Amount Unwithdrawn(ChannelFacts facts) => Promise.State.Settled.Less(facts.Withdrawn);

    /// <summary>The stake of each lock that has one.</summary>
    public IReadOnlyList<Amount> Stakes() =>
        [.. Locks.Select(held => held.Stake()).Where(stake => stake > Amount.Zero)];

    /// <summary>
    /// What the payer has cost the payee and still can. The payee either forfeits a lock or pays the gas to claim it,
    /// so each counts at the lesser of the two.
    /// </summary>
    public Amount Exposure(Amount claimCost) =>
        Debt(claimCost) + Amount.Sum(Stakes().Select(stake => Amount.Min(stake, claimCost)));

    /// <summary>Ties a lock to a job, so that it cannot pay for another.</summary>
    public PayeeLedger AssignToJob(Hash lockId, JobId job) => ChangeOpenLock(lockId, held => held with { Job = job });

    /// <summary>
    /// Ties a lock to a job for which the payee now gives or promises something, so that the lock has a stake.
    /// <paramref name="askedCap"/> is the payee's price for the last leaf.
    /// </summary>
    public PayeeLedger CommitToJob(Hash lockId, JobId job, Amount askedCap, Margin margin = default) =>
        ChangeOpenLock(lockId, held => held with { Job = job, AskedCap = askedCap, MarginSeconds = margin.ToStored() });

    /// <summary>Undoes <see cref="CommitToJob"/>. The caller must know that nobody has heard of it.</summary>
    public PayeeLedger UndoCommitment(Hash lockId) => ChangeOpenLock(lockId, held => held with { AskedCap = null });

    /// <summary>Keeps an opening that the caller has checked, if it is the best so far.</summary>
    public PayeeLedger Learn(Hash lockId, Opening opening) =>
        ChangeOpenLock(lockId, held => held with { Opening = Opening.Better(held.Opening, opening) });

    /// <summary>Moves a lock from <see cref="LockState.Open"/> to <see cref="LockState.Resolved"/>.</summary>
    public PayeeLedger Resolve(Hash lockId, Opening? opening) =>
        ChangeOpenLock(lockId, held => held with { Opening = Opening.Better(held.Opening, opening), Resolved = true });

    /// <summary>
    /// Moves to a later state if it leaves the payee no worse off, and throws otherwise. The deposit must cover the
    /// state, and each lock that it drops must be resolved or expired, and be paid for. It may add any lock. An
    /// earlier state changes nothing.
    /// </summary>
    public PayeeUpdate Accept(Promise promise, Amount deposit, ConfirmedTime confirmed, Registry registry)
    {
        var next = promise.Signed.State;
        if (next.Nonce <= Promise.State.Nonce)
        {
            return new PayeeUpdate(this, []);
        }

        RequireWellFormed(promise);
        RequireCovered(promise, deposit);
        var dropped = DroppedBy(promise)
            .Select(held => new DroppedLock(held, LeastDue(held, confirmed, registry)))
            .ToList();
        var leastSettled = Promise.State.Settled + Amount.Sum(dropped.Select(each => each.Due));
        if (next.Settled < leastSettled)
        {
            throw PromiseErrors.Underpays(next.Settled, leastSettled);
        }

        // An honest payer also pays for an expired lock whose secret it saw in time, though the contract would not.
        // Whatever it settles beyond the least goes to such locks in order, and the rest of their value is forfeited.
        var surplus = next.Settled - leastSettled;
        var forfeited = Forfeited;
        List<RemovedLock> dead = [];
        foreach (var (held, due) in dropped)
        {
            var extra = Amount.Min(surplus, held.Value().Less(due));
            var paid = due + extra;
            surplus -= extra;
            forfeited += held.Value().Less(paid);
            dead.Add(new RemovedLock(held.Lock, held.Job, held.Opening, paid));
        }

        var known = Locks.ToDictionary(held => held.Lock);
        List<HeldLock> locks = [.. promise.Locks.Select(each => known.GetValueOrDefault(each) ?? new HeldLock(each))];
        return new PayeeUpdate(this with { Promise = promise.Signed, Locks = locks, Forfeited = forfeited }, dead);
    }

    /// <summary>The least that a promise must add to the settled amount if it drops this lock.</summary>
    private static Amount LeastDue(HeldLock held, ConfirmedTime confirmed, Registry registry)
    {
        if (held.Lock.HasExpiredBy(confirmed))
        {
            // The contract now pays only for what was registered in time, so the payee can insist on no more.
            var registered = held.Lock.ValueOf(registry(held.Lock));
            return held.State == LockState.Resolved ? Amount.Min(held.Value(), registered) : registered;
        }

        // Acknowledging a state without an open lock would give up the pay for work that is still under way.
        if (held.State == LockState.Open)
        {
            throw PromiseErrors.Of(PromiseRefusal.DropsOpenLock);
        }

        return held.Due();
    }

    /// <summary>Refuses a state from which the contract would not pay the locks.</summary>
    private static void RequireWellFormed(Promise promise)
    {
        var locks = promise.Locks;
        if (locks.Count > ChannelState.MaxLocks)
        {
            throw PromiseErrors.Of(PromiseRefusal.TooManyLocks);
        }

        var hasMalformedLock = locks.Any(each => each.Budget.Count < 1 || each.Expiry is < 0 or > PaymentLock.Never);
        var hasRepeatedId = locks.DistinctBy(each => each.Id).Count() != locks.Count;
        if (hasMalformedLock || hasRepeatedId)
        {
            throw PromiseErrors.Of(PromiseRefusal.MalformedLock);
        }

        if (ChannelState.RootOf(locks) != promise.Signed.State.LocksRoot)
        {
            throw PromiseErrors.Of(PromiseRefusal.WrongLocksRoot);
        }
    }

    /// <summary>The contract pays out no more than the deposit, so a promise beyond it is worth nothing.</summary>
    private static void RequireCovered(Promise promise, Amount deposit)
    {
        // The amounts are subtracted one by one, because the sum of a hostile payer's amounts could overflow.
        var left = deposit;
        foreach (var amount in promise.Locks.Select(each => each.Cap).Append(promise.Signed.State.Settled))
        {
            if (amount > left)
            {
                throw PromiseErrors.NotCovered(promise.Signed.State.Channel);
            }

            left -= amount;
        }
    }

    /// <summary>The locks that a promise leaves out. A bond that gives way to one as large does not count.</summary>
    private IEnumerable<HeldLock> DroppedBy(Promise promise)
    {
        var kept = promise.Locks.ToHashSet();
        var newBond = promise.Locks.FirstOrDefault(Bond.IsBond);
        bool IsReplacedBond(PaymentLock old) => Bond.IsBond(old) && newBond?.Cap >= old.Cap;
        return Locks.Where(held => !kept.Contains(held.Lock) && !IsReplacedBond(held.Lock));
    }

    /// <summary>A resolved lock never changes, because the payer may already have acted on its resolution.</summary>
    private PayeeLedger ChangeOpenLock(Hash lockId, Func<HeldLock, HeldLock> change)
    {
        if (Find(lockId) is not { State: LockState.Open } held)
        {
            return this;
        }

        var changed = change(held);
        if (changed == held)
        {
            return this;
        }

        return this with { Locks = [.. Locks.Select(each => ReferenceEquals(each, held) ? changed : each)] };
    }

    private sealed record DroppedLock(HeldLock Held, Amount Due);
}
