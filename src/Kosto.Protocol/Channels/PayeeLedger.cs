using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>The payee's side of a channel. Every change returns a new ledger; signatures are checked by the caller.</summary>
/// <param name="Promise">The latest state accepted. The empty state has no signature.</param>
/// <param name="Open">Its locks, in order.</param>
/// <param name="Forfeited">What was earned and then lost to expiry, which is only what was not worth its gas.</param>
/// <param name="Status">Whether promises are still accepted.</param>
internal sealed record PayeeLedger(SignedState Promise, IReadOnlyList<HeldLock> Open, Amount Forfeited, LedgerStatus Status)
{
    /// <summary>What a stranger may leave unpaid in this channel. It is null until the watcher has seen the channel.</summary>
    public Amount? Credit { get; init; }

    /// <summary>The gas of the secrets that had to be registered because the payer did not fold them, in the channel's currency.</summary>
    public Amount GasSpent { get; init; }

    /// <summary>How many secrets that was.</summary>
    public int Registrations { get; init; }

    public static PayeeLedger New(ChannelId channel) => new(new SignedState(ChannelState.Empty(channel), []), [], Amount.Zero, LedgerStatus.Active);

    public Amount Locked() => Amount.Sum(Open.Select(held => held.Lock.Cap));

    public HeldLock? Find(Hash lockId) => Open.FirstOrDefault(held => held.Lock.Id == lockId);

    /// <summary>Whether exactly this lock is in the state, with nothing yet relying on it.</summary>
    public bool HasUnassignedLock(PaymentLock expected) => Find(expected.Id) is { Job: null, Resolved: false } held && held.Lock == expected;

    public IReadOnlyList<Resolution> Resolutions() =>
    [
        .. Open.Where(held => held.Resolved).Select(held => new Resolution(held.Lock.Id, held.Opening, held.Value() < held.Claimable() ? held.Value() : null)),
    ];

    public PaymentLock? FindBond() => Find(Bond.Id) is { Resolved: false } held && Bond.IsBond(held.Lock) ? held.Lock : null;

    /// <summary>What the payer has cost the payee. Gas counts at no more than today's price, so that one dear day does not end a channel.</summary>
    public Amount Debt(Amount claimCost) => Forfeited + Amount.Min(GasSpent, claimCost.Scale(Registrations, 1));

    /// <summary>All that the payee has earned in this channel, whether or not it can still be claimed.</summary>
    public Amount Earned() => Promise.State.Settled + Forfeited + Amount.Sum(Open.Select(held => held.Value()));

    /// <summary>The stake of each lock that has one.</summary>
    public IReadOnlyList<Amount> Stakes() => [.. Open.Select(held => held.Stake()).Where(stake => stake > Amount.Zero)];

    /// <summary>What the payer has cost the payee and still can: each lock counts at the lesser of its stake and the gas of claiming it.</summary>
    public Amount Exposure(Amount claimCost) => Debt(claimCost) + Amount.Sum(Stakes().Select(stake => Amount.Min(stake, claimCost)));

    public PayeeLedger Rely(Hash lockId, JobId job) => Change(lockId, held => held with { Job = job });

    /// <summary>Relies on a lock for which the payee now gives or promises something, at this price for its last leaf.</summary>
    public PayeeLedger Commit(Hash lockId, JobId job, Amount askedCap, Margin margin = default) =>
        Change(lockId, held => held with { Job = job, AskedCap = askedCap, MarginSeconds = margin.ToStored() });

    /// <summary>Undoes a commitment of which nobody has heard.</summary>
    public PayeeLedger Uncommit(Hash lockId) => Change(lockId, held => held with { AskedCap = null });

    /// <summary>Notes an opening that the caller has checked.</summary>
    public PayeeLedger Learn(Hash lockId, Opening opening) =>
        Change(lockId, held => held with { Opening = Opening.Better(held.Opening, opening) });

    /// <summary>Gives the final word on a lock. It is never revised, since the payer may already have acted on it.</summary>
    public PayeeLedger Resolve(Hash lockId, Opening? opening) =>
        Change(lockId, held => held with { Opening = Opening.Better(held.Opening, opening), Resolved = true });

    /// <summary>
    /// Moves to a later state if it leaves the payee no worse off: the deposit covers it, and every lock that it drops
    /// was resolved or has expired, and is paid for. A bond may give way to a larger one. Anything may be added. An earlier state changes nothing.
    /// </summary>
    public (PayeeLedger Ledger, IReadOnlyList<EndedLock> Ended) Accept(Promise promise, Amount deposit, long confirmed, Registry registry)
    {
        var (current, next) = (Promise.State, promise.Signed.State);
        if (next.Nonce <= current.Nonce)
        {
            return (this, []);
        }

        RequireWellFormed(promise);
        RequireCovered(promise, deposit);
        var kept = promise.Locks.ToHashSet();
        var newBond = promise.Locks.FirstOrDefault(Bond.IsBond);
        var dropped = Open
            .Where(held => !kept.Contains(held.Lock))
            .Where(held => !(Bond.IsBond(held.Lock) && newBond?.Cap >= held.Lock.Cap))
            .Select(held => (Held: held, Least: LeastDue(held, confirmed, registry))).ToList();
        var least = current.Settled + Amount.Sum(dropped.Select(each => each.Least));
        if (next.Settled < least)
        {
            throw Violation($"it settles {next.Settled} where {least} is due");
        }

        // An honest payer also pays for an expired lock whose secret it saw in time, though the contract would not.
        var surplus = next.Settled - least;
        var forfeited = Forfeited;
        List<EndedLock> ended = [];
        foreach (var (held, due) in dropped)
        {
            var extra = Amount.Min(surplus, held.Value().Less(due));
            surplus -= extra;
            forfeited += held.Value().Less(due + extra);
            ended.Add(new EndedLock(held.Lock, held.Job, held.Opening, due + extra));
        }

        var known = Open.ToDictionary(held => held.Lock);
        List<HeldLock> open = [.. promise.Locks.Select(each => known.GetValueOrDefault(each) ?? new HeldLock(each))];
        return (this with { Promise = promise.Signed, Open = open, Forfeited = forfeited }, ended);
    }

    private static Amount LeastDue(HeldLock held, long confirmed, Registry registry)
    {
        if (held.Lock.Expiry >= confirmed)
        {
            return held.Resolved ? Amount.Min(held.Value(), held.Claimable()) : throw Violation("it drops a lock that is neither resolved nor expired");
        }

        var registered = held.Lock.ValueOf(registry(held.Lock));
        return held.Resolved ? Amount.Min(held.Value(), registered) : registered;
    }

    private static void RequireWellFormed(Promise promise)
    {
        if (promise.Locks.Count > ChannelState.MaxLocks)
        {
            throw Violation($"it has more than {ChannelState.MaxLocks} locks");
        }

        if (promise.Locks.Any(each => each.Budget.Count < 1 || each.Expiry is < 0 or > PaymentLock.Never)
            || promise.Locks.DistinctBy(each => each.Id).Count() != promise.Locks.Count)
        {
            throw Violation("a lock is malformed or repeated");
        }

        if (ChannelState.RootOf(promise.Locks) != promise.Signed.State.LocksRoot)
        {
            throw Violation("its locks do not match its root");
        }
    }

    private static void RequireCovered(Promise promise, Amount deposit)
    {
        // Subtracting, because the sum of a hostile payer's amounts could overflow.
        var left = deposit;
        foreach (var amount in promise.Locks.Select(each => each.Cap).Append(promise.Signed.State.Settled))
        {
            left = amount <= left
                ? left - amount
                : throw new KostoException(
                    KostoError.InsufficientFunds,
                    $"The confirmed deposit of channel {promise.Signed.State.Channel.Short} does not cover the promise.",
                    "Add to it with `kosto channel deposit`, or wait until a deposit is confirmed.");
        }
    }

    private static KostoException Violation(string problem) => new(KostoError.ProtocolViolation, $"The promise is refused: {problem}.");

    private PayeeLedger Change(Hash lockId, Func<HeldLock, HeldLock> change) =>
        Find(lockId) is { Resolved: false } held && change(held) is var changed && changed != held
            ? this with { Open = [.. Open.Select(each => ReferenceEquals(each, held) ? changed : each)] }
            : this;
}
