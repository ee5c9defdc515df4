using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>A lock as its payer holds it.</summary>
/// <param name="Lock">The lock.</param>
/// <param name="Job">The job that it pays for. A bond has none.</param>
/// <param name="Opening">The best opening that the payee has shown in time.</param>
internal sealed record OwedLock(PaymentLock Lock, JobId? Job, Opening? Opening = null);

/// <summary>A lock that left the state at <paramref name="Nonce"/>. Until that is acknowledged, the payee can still claim it from an earlier state.</summary>
internal sealed record FoldedLock(EndedLock Ended, long Nonce);

/// <summary>The payer's side of a channel. Every change returns a new ledger; signatures are checked by the caller.</summary>
internal sealed record PayerLedger(
    ChannelState State,
    IReadOnlyList<OwedLock> Open,
    IReadOnlyList<FoldedLock> Unacknowledged,
    SignedState? Acknowledged,
    LedgerStatus Status)
{
    /// <summary>Kept from work locks, so that a full channel can still deliver.</summary>
    public const int DeliveryPlaces = 32;

    public static PayerLedger New(ChannelId channel) => new(ChannelState.Empty(channel), [], [], null, LedgerStatus.Active);

    public Amount Locked() => Amount.Sum(Open.Select(owed => owed.Lock.Cap));

    public Amount Free(Amount deposit) => deposit.Less(State.Settled + Locked());

    /// <summary>Places left for work locks.</summary>
    public int FreePlaces() => ChannelState.MaxLocks - DeliveryPlaces - Open.Count;

    public bool IsAcknowledged() => (Acknowledged?.State.Nonce ?? 0) == State.Nonce;

    public OwedLock? Find(Hash lockId) => Open.FirstOrDefault(owed => owed.Lock.Id == lockId);

    /// <summary>Whether the payee would accept these locks.</summary>
    public bool CanAdd(IReadOnlyList<PaymentLock> locks, Amount deposit) =>
        Status == LedgerStatus.Active
        && Open.Count + locks.Count <= ChannelState.MaxLocks
        && State.Settled + Locked() + Amount.Sum(locks.Select(added => added.Cap)) <= deposit
        && locks.All(added => Find(added.Id) is null);

    public PayerLedger Add(IReadOnlyList<OwedLock> locks, Amount deposit) =>
        CanAdd([.. locks.Select(owed => owed.Lock)], deposit)
            ? Advance([.. Open, .. locks], Amount.Zero)
            : throw new KostoException(
                KostoError.InsufficientFunds, $"Channel {State.Channel.Short} has no room for another lock.", "Add to it with `kosto channel deposit`.");

    public Amount Bonded() => Find(Bond.Id)?.Lock.Cap ?? Amount.Zero;

    /// <summary>Posts a bond, in place of any smaller one.</summary>
    public PayerLedger RaiseBond(Amount amount, Amount deposit) =>
        (this with { Open = [.. Open.Where(owed => owed.Lock.Id != Bond.Id)] }).Add([new OwedLock(Bond.Of(amount), null)], deposit);

    /// <summary>Takes back a lock. The caller must know that no state which holds it has left this party, or its payee could still claim it.</summary>
    public PayerLedger Retract(Hash lockId) => Advance([.. Open.Where(owed => owed.Lock.Id != lockId)], Amount.Zero);

    /// <summary>Notes an opening. One that is invalid, or no better than the last, changes nothing.</summary>
    public PayerLedger Learn(Hash lockId, Opening opening) =>
        Find(lockId) is { } owed && Opening.Better(owed.Opening, opening) != owed.Opening && owed.Lock.IsOpenedBy(opening)
            ? this with { Open = [.. Open.Select(each => each == owed ? owed with { Opening = opening } : each)] }
            : this;

    /// <summary>Folds each resolved lock at the best opening known, or for less if the payee asks for less. One for which it asks more stays.</summary>
    /// <param name="resolutions">The payee's.</param>
    /// <param name="now">A secret that comes after its lock's expiry is not paid for, since it may be too late to pass on.</param>
    public (PayerLedger Ledger, IReadOnlyList<EndedLock> Folded) Fold(IReadOnlyList<Resolution> resolutions, long now)
    {
        var ledger = this;
        List<EndedLock> folded = [];
        foreach (var resolution in resolutions.DistinctBy(resolution => resolution.Lock))
        {
            // Anyone can open a bond, so its opening proves nothing. A payee that wants it must close the channel.
            if (resolution.Lock == Bond.Id && resolution.Opening is not null)
            {
                continue;
            }

            if (resolution.Opening is { } opening && now <= Find(resolution.Lock)?.Lock.Expiry)
            {
                ledger = ledger.Learn(resolution.Lock, opening);
            }

            if (ledger.Find(resolution.Lock) is { } owed && Opening.Better(owed.Opening, resolution.Opening) == owed.Opening)
            {
                var ended = End(owed, owed.Opening);
                folded.Add(resolution.Asked is { } asked ? ended with { Paid = Amount.Min(ended.Paid, asked) } : ended);
            }
        }

        var next = ledger.Remove(folded);
        return folded.Count == 0
            ? (next, folded)
            : (next with { Unacknowledged = [.. Unacknowledged, .. folded.Select(ended => new FoldedLock(ended, next.State.Nonce))] }, folded);
    }

    /// <summary>Takes the payee's acknowledgement of one of this payer's states, which kills the locks folded up to it.</summary>
    public (PayerLedger Ledger, IReadOnlyList<EndedLock> Dead) Acknowledge(SignedState acknowledgement)
    {
        var nonce = acknowledgement.State.Nonce;
        return nonce <= (Acknowledged?.State.Nonce ?? 0)
            ? (this, [])
            : (this with { Acknowledged = acknowledgement, Unacknowledged = [.. Unacknowledged.Where(folded => folded.Nonce > nonce)] },
                [.. Unacknowledged.Where(folded => folded.Nonce <= nonce).Select(folded => folded.Ended)]);
    }

    /// <summary>
    /// Kills the locks that expired before a confirmed block, with no word from the payee. The registry then shows the
    /// most that the payee can claim from any state.
    /// </summary>
    public (PayerLedger Ledger, IReadOnlyList<EndedLock> Folded, IReadOnlyList<EndedLock> Dead) Expire(long confirmed, Registry registry)
    {
        List<EndedLock> folded = [.. Open.Where(owed => owed.Lock.Expiry < confirmed).Select(owed => End(owed, Opening.Better(owed.Opening, registry(owed.Lock))))];
        List<EndedLock> dead = [.. folded, .. Unacknowledged.Select(each => each.Ended).Where(ended => ended.Lock.Expiry < confirmed)
            .Select(ended => ended with { Opening = Opening.Better(ended.Opening, registry(ended.Lock)) })];
        return dead.Count == 0
            ? (this, folded, dead)
            : (Remove(folded) with { Unacknowledged = [.. Unacknowledged.Where(each => each.Ended.Lock.Expiry >= confirmed)] }, folded, dead);
    }

    private static EndedLock End(OwedLock owed, Opening? opening) => new(owed.Lock, owed.Job, opening, owed.Lock.ValueOf(opening));

    private PayerLedger Remove(List<EndedLock> ended)
    {
        var ids = ended.Select(each => each.Lock.Id).ToHashSet();
        return ids.Count == 0 ? this : Advance([.. Open.Where(owed => !ids.Contains(owed.Lock.Id))], Amount.Sum(ended.Select(each => each.Paid)));
    }

    private PayerLedger Advance(IReadOnlyList<OwedLock> open, Amount paid) => this with
    {
        Open = open,
        State = new ChannelState(State.Channel, State.Nonce + 1, State.Settled + paid, ChannelState.RootOf([.. open.Select(owed => owed.Lock)])),
    };
}
