using System.Text.Json.Serialization;
using Kosto.Core.Jobs;
using Kosto.Protocol.Clocks;

namespace Kosto.Protocol.Channels;

/// <summary>A payer's ledger after an event, and the locks whose <see cref="LockState"/> the event changed.</summary>
/// <param name="Ledger">The new ledger, or the same object if nothing changed.</param>
/// <param name="Folded">The locks that left the latest state.</param>
/// <param name="Dead">The locks that can no longer be claimed for more than their openings, from any state.</param>
internal sealed record PayerUpdate(
    PayerLedger Ledger, IReadOnlyList<RemovedLock> Folded, IReadOnlyList<RemovedLock> Dead);

/// <summary>The payer's side of a channel. Every change returns a new ledger. The caller checks signatures.</summary>
/// <param name="State">The latest state.</param>
/// <param name="Locks">That state's locks, in order. To the payer they are all open.</param>
/// <param name="Unacknowledged">The locks that are folded and not yet dead.</param>
/// <param name="Acknowledged">The payee's latest acknowledgement, which defeats a claim from any earlier state.</param>
/// <param name="Status">Whether states are still signed.</param>
internal sealed record PayerLedger(
    ChannelState State,
    [property: JsonPropertyName("open")] IReadOnlyList<OwedLock> Locks,
    IReadOnlyList<FoldedLock> Unacknowledged,
    SignedState? Acknowledged,
    LedgerStatus Status)
{
    /// <summary>Work locks may not take the last so many places, so that a full channel can still deliver.</summary>
    public const int DeliveryPlaces = 32;

    private long AcknowledgedNonce => Acknowledged?.State.Nonce ?? 0;

    public static PayerLedger New(ChannelId channel) =>
        new(ChannelState.Empty(channel), [], [], null, LedgerStatus.Active);

    public Amount Locked() => Amount.Sum(Locks.Select(owed => owed.Lock.Cap));

    public Amount Free(Amount deposit) => deposit.Less(State.Settled + Locked());

    public Amount Bonded() => Find(Bond.Id)?.Lock.Cap ?? Amount.Zero;

    /// <summary>How many more work locks fit in the state.</summary>
    public int FreePlaces() => ChannelState.MaxLocks - DeliveryPlaces - Locks.Count;

    public bool IsAcknowledged() => AcknowledgedNonce == State.Nonce;

    /// <summary>Whether any lock is open or folded, so that the payee may yet claim more than is settled.</summary>
    public bool HasLiveLocks() => Locks.Count + Unacknowledged.Count > 0;

    public LedgerStatus StatusGiven(ChannelFacts facts) => facts.LedgerStatusFor(State, Status);

    public OwedLock? Find(Hash lockId) => Locks.FirstOrDefault(owed => owed.Lock.Id == lockId);

    /// <summary>Whether the payee would accept these locks.</summary>
    public bool CanAdd(IReadOnlyList<PaymentLock> locks, Amount deposit)
    {
        if (Status != LedgerStatus.Active || Locks.Count + locks.Count > ChannelState.MaxLocks)
        {
            return false;
        }

        var promised = State.Settled + Locked() + Amount.Sum(locks.Select(added => added.Cap));
        return promised <= deposit && locks.All(added => Find(added.Id) is null);
    }

    public PayerLedger Add(IReadOnlyList<OwedLock> locks, Amount deposit)
    {
        if (!CanAdd([.. locks.Select(owed => owed.Lock)], deposit))
        {
            throw new KostoException(
                KostoError.InsufficientFunds,
                $"Channel {State.Channel.Short} has no room for another lock.",
                "Add to it with `kosto channel deposit`.");
        }

        return NextState([.. Locks, .. locks], paid: Amount.Zero);
    }

    /// <summary>Posts a bond, in place of any smaller one.</summary>
    public PayerLedger RaiseBond(Amount amount, Amount deposit)
    {
        var withoutBond = this with { Locks = LocksWithout(Bond.Id) };
        return withoutBond.Add([new OwedLock(Bond.Of(amount), Job: null)], deposit);
    }

    /// <summary>
    /// Moves a lock from <see cref="LockState.Open"/> straight to <see cref="LockState.Dead"/>. The caller must know
    /// that no promise with the lock has left this party, or the payee could still claim it.
    /// </summary>
    public PayerLedger Retract(Hash lockId) => NextState(LocksWithout(lockId), paid: Amount.Zero);

    /// <summary>Keeps an opening. One that is invalid, or no better than the last, changes nothing.</summary>
    public PayerLedger Learn(Hash lockId, Opening opening)
    {
        if (Find(lockId) is not { } owed)
        {
            return this;
        }

        if (!IsBetter(opening, owed) || !owed.Lock.IsOpenedBy(opening))
        {
            return this;
        }

        return this with { Locks = [.. Locks.Select(each => each == owed ? owed with { Opening = opening } : each)] };
    }

    /// <summary>
    /// Moves locks from <see cref="LockState.Resolved"/> to <see cref="LockState.Folded"/>. Each is paid at the best
    /// opening that the payer knows, or at less if the payee asks for less.
    /// </summary>
    /// <param name="resolutions">What the payee says that it has resolved.</param>
    /// <param name="now">
    /// A secret that comes after its lock's expiry is not paid for, because it may be too late for a broker to claim
    /// the client's lock with it. Null pays for a valid secret however late it is.
    /// </param>
    public PayerUpdate Fold(IReadOnlyList<Resolution> resolutions, EstimatedTime? now)
    {
        var ledger = this;
        List<RemovedLock> folded = [];
        foreach (var resolution in resolutions.DistinctBy(resolution => resolution.Lock))
        {
            // Anyone can open a bond, so its opening proves nothing. A payee that wants it must close the channel.
            if (resolution.Lock == Bond.Id && resolution.Opening is not null)
            {
                continue;
            }

            var isInTime = now is null || now.Value.UnixSeconds <= Find(resolution.Lock)?.Lock.Expiry;
            if (resolution.Opening is { } opening && isInTime)
            {
                ledger = ledger.Learn(resolution.Lock, opening);
            }

            // An opening that is still better than the payer's was invalid or late. Its lock stays open, since the
            // payee would refuse a state that paid less than it asked for.
            if (ledger.Find(resolution.Lock) is not { } owed || IsBetter(resolution.Opening, owed))
            {
                continue;
            }

            var worth = owed.Lock.ValueOf(owed.Opening);
            var paid = Amount.Min(worth, resolution.Asked ?? worth);
            folded.Add(new RemovedLock(owed.Lock, owed.Job, owed.Opening, paid));
        }

        if (folded.Count == 0)
        {
            return new PayerUpdate(ledger, Folded: [], Dead: []);
        }

        var next = ledger.Settle(folded);
        var newlyFolded = folded.Select(removed => new FoldedLock(removed, next.State.Nonce));
        return new PayerUpdate(next with { Unacknowledged = [.. Unacknowledged, .. newlyFolded] }, folded, Dead: []);
    }

    /// <summary>
    /// Takes the payee's acknowledgement of one of this payer's states. The locks that were folded up to that state
    /// move from <see cref="LockState.Folded"/> to <see cref="LockState.Dead"/>.
    /// </summary>
    public PayerUpdate Acknowledge(SignedState acknowledgement)
    {
        var nonce = acknowledgement.State.Nonce;
        if (nonce <= AcknowledgedNonce)
        {
            return new PayerUpdate(this, Folded: [], Dead: []);
        }

        var byState = Unacknowledged.ToLookup(folded => folded.Nonce <= nonce ? LockState.Dead : LockState.Folded);
        var next = this with { Acknowledged = acknowledgement, Unacknowledged = [.. byState[LockState.Folded]] };
        return new PayerUpdate(next, Folded: [], Dead: [.. byState[LockState.Dead].Select(dead => dead.Removed)]);
    }

    /// <summary>
    /// Moves the locks that expired before a confirmed block to <see cref="LockState.Dead"/>, with no word from the
    /// payee. The registry then shows the most that the payee can claim from any state. A broker that ignored it would
    /// free the client's lock for less than the node can still take.
    /// </summary>
    public PayerUpdate Expire(ConfirmedTime confirmed, Registry registry)
    {
        List<RemovedLock> folded = [];
        foreach (var owed in Locks.Where(owed => owed.Lock.HasExpiredBy(confirmed)))
        {
            var opening = Opening.Better(owed.Opening, registry(owed.Lock));
            folded.Add(new RemovedLock(owed.Lock, owed.Job, opening, owed.Lock.ValueOf(opening)));
        }

        List<RemovedLock> dead = [.. folded];
        var byState = Unacknowledged.ToLookup(
            each => each.Removed.Lock.HasExpiredBy(confirmed) ? LockState.Dead : LockState.Folded);
        foreach (var removed in byState[LockState.Dead].Select(each => each.Removed))
        {
            dead.Add(removed with { Opening = Opening.Better(removed.Opening, registry(removed.Lock)) });
        }

        if (dead.Count == 0)
        {
            return new PayerUpdate(this, Folded: [], Dead: []);
        }

        return new PayerUpdate(Settle(folded) with { Unacknowledged = [.. byState[LockState.Folded]] }, folded, dead);
    }

    private static bool IsBetter(Opening? opening, OwedLock than) =>
        Opening.Better(than.Opening, opening) != than.Opening;

    private IReadOnlyList<OwedLock> LocksWithout(Hash lockId) => [.. Locks.Where(owed => owed.Lock.Id != lockId)];

    /// <summary>Makes a state without these locks, with what was paid for them added to the settled amount.</summary>
    private PayerLedger Settle(List<RemovedLock> removed)
    {
        if (removed.Count == 0)
        {
            return this;
        }

        var ids = removed.Select(each => each.Lock.Id).ToHashSet();
        var paid = Amount.Sum(removed.Select(each => each.Paid));
        return NextState([.. Locks.Where(owed => !ids.Contains(owed.Lock.Id))], paid);
    }

    private PayerLedger NextState(IReadOnlyList<OwedLock> locks, Amount paid)
    {
        var root = ChannelState.RootOf([.. locks.Select(owed => owed.Lock)]);
        var state = new ChannelState(State.Channel, State.Nonce + 1, State.Settled + paid, root);
        return this with { Locks = locks, State = state };
    }
}
