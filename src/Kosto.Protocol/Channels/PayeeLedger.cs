namespace Kosto.Protocol;

/// <summary>A lock as its payee holds it.</summary>
/// <param name="Lock">The lock.</param>
/// <param name="Job">The job for which the payee relies on it, if it does.</param>
/// <param name="Opening">The best opening that the payee has.</param>
/// <param name="Resolved">The payee will ask for no more than that opening.</param>
internal sealed record HeldLock(PaymentLock Lock, JobId? Job = null, Opening? Opening = null, bool Resolved = false)
{
    public Amount Value() => Lock.ValueOf(Opening);
}

/// <summary>The payee's side of a channel. Every change returns a new ledger; signatures are checked by the caller.</summary>
/// <param name="Promise">The latest state accepted. The empty state has no signature.</param>
/// <param name="Open">Its locks, in order.</param>
/// <param name="Forfeited">What was earned and then lost to expiry, which is only what was not worth its gas.</param>
/// <param name="Status">Whether promises are still accepted.</param>
internal sealed record PayeeLedger(SignedState Promise, IReadOnlyList<HeldLock> Open, Amount Forfeited, LedgerStatus Status)
{
    public static PayeeLedger New(ChannelId channel) => new(new SignedState(ChannelState.Empty(channel), []), [], Amount.Zero, LedgerStatus.Active);

    public Amount Locked() => Amount.Sum(Open.Select(held => held.Lock.Cap));

    public HeldLock? Find(Hash lockId) => Open.FirstOrDefault(held => held.Lock.Id == lockId);

    /// <summary>Whether exactly this lock is in the state, with nothing yet relying on it.</summary>
    public bool Offers(PaymentLock expected) => Find(expected.Id) is { Job: null, Resolved: false } held && held.Lock == expected;

    public IReadOnlyList<Resolution> Resolutions() => [.. Open.Where(held => held.Resolved).Select(held => new Resolution(held.Lock.Id, held.Opening))];

    /// <summary>What the payer could withhold because no single lock is worth <paramref name="claimCost"/>, and has withheld.</summary>
    public Amount Exposure(Amount claimCost) => Forfeited + Amount.Sum(Open
        .Where(held => held.Job is not null)
        .Select(held => held.Resolved ? held.Value() : held.Lock.Cap)
        .Where(amount => amount < claimCost));

    public PayeeLedger Rely(Hash lockId, JobId job) => Change(lockId, held => held with { Job = job });

    /// <summary>Notes an opening that the caller has checked.</summary>
    public PayeeLedger Learn(Hash lockId, Opening opening) =>
        Change(lockId, held => held with { Opening = Opening.Better(held.Opening, opening) });

    /// <summary>Gives the final word on a lock. It is never revised, since the payer may already have acted on it.</summary>
    public PayeeLedger Resolve(Hash lockId, Opening? opening) =>
        Change(lockId, held => held with { Opening = Opening.Better(held.Opening, opening), Resolved = true });

    /// <summary>
    /// Moves to a later state if it leaves the payee no worse off: the deposit covers it, and every lock that it drops
    /// was resolved or has expired, and is paid for. Anything may be added. An earlier state changes nothing.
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
        var dropped = Open.Where(held => !kept.Contains(held.Lock)).Select(held => (Held: held, Least: LeastDue(held, confirmed, registry))).ToList();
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
        return (new PayeeLedger(promise.Signed, [.. promise.Locks.Select(each => known.GetValueOrDefault(each) ?? new HeldLock(each))], forfeited, Status), ended);
    }

    private static Amount LeastDue(HeldLock held, long confirmed, Registry registry)
    {
        if (held.Lock.Expiry >= confirmed)
        {
            return held.Resolved ? held.Value() : throw Violation("it drops a lock that is neither resolved nor expired");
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
