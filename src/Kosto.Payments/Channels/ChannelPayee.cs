using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>
/// The paid end of an account's channels: the broker's from its clients, and the node's from its broker.
/// </summary>
internal sealed class ChannelPayee(Account account, Deployment deployment, TimeProvider clock)
{
    private readonly StateSigner _acknowledgements = new(account, deployment, StatePurpose.Acknowledgement);

    /// <summary>Told when a payer knows of something on chain that the store may not have yet.</summary>
    public ChainDemand? Demand { get; init; }

    /// <summary>The channel, if it is confirmed and runs from <paramref name="payer"/> to this account.</summary>
    public ChannelFacts Require(IReader reader, ChannelId channel, Address payer)
    {
        var facts = ChainView.Facts(reader, channel);
        if (facts is null)
        {
            Demand?.NameChannel(channel);
        }

        if (facts is null || facts.Payer != payer || facts.Payee != account.Address)
        {
            throw new KostoException(
                KostoError.NotFound,
                $"No channel {channel.Short} from {payer} to {account.Address} is confirmed on chain.",
                "A new channel needs a few blocks.");
        }

        return facts;
    }

    /// <summary>
    /// Whether a lock that lasts until <paramref name="time"/>, in Unix seconds, could still be claimed if the payer
    /// began to close the channel at once.
    /// </summary>
    public bool CanRelyUntil(IReader reader, ChannelId channel, long time) =>
        Ledgers.Payee(reader, channel).Status == LedgerStatus.Active
        && ChainView.Facts(reader, channel) is { } facts
        && ChainView.Time(reader, clock).Outlasts(facts, time);

    /// <summary>Moves to the promised state, or keeps the present one, or throws if the promise is bad.</summary>
    /// <returns>The locks that the promise dropped, which are now dead.</returns>
    public IReadOnlyList<RemovedLock> Accept(
        IWriter writer, Address payer, Promise promise, ChannelRequirements requirements)
    {
        var facts = Require(writer, promise.Signed.State.Channel, payer);
        if (requirements.Refusal(writer, facts) is { } refusal)
        {
            throw refusal;
        }

        var ledger = Ledgers.Payee(writer, facts.Id);
        if (promise.Signed.State.Nonce <= ledger.Promise.State.Nonce || ledger.Status == LedgerStatus.Closed)
        {
            return [];
        }

        if (!StateSignatures.IsSignedBy(payer, deployment, StatePurpose.Promise, promise.Signed))
        {
            throw new KostoException(
                KostoError.ProtocolViolation, "The promise is not the payer's for this channel, contract and chain.");
        }

        if (ledger.Status == LedgerStatus.Stale || ProvesLostWrites(promise.Acknowledged, ledger))
        {
            // A stale record cannot tell what its locks are owed, so it acknowledges nothing more. It keeps the
            // promise that settles the most, since that much can still be withdrawn.
            var settlesAsMuch = promise.Signed.State.Settled >= ledger.Promise.State.Settled;
            var best = settlesAsMuch ? promise.Signed : ledger.Promise;
            writer.Put(Ledgers.Incoming, ledger with { Promise = best, Status = LedgerStatus.Stale });
            return [];
        }

        Demand?.NoteWork();
        var time = ChainView.Time(writer, clock);

        // A channel that is closing, or may be, keeps its state. An acknowledgement of a later state would let the
        // payer void a claim that was already made.
        if (!CanRelyUntil(writer, facts.Id, time.Now))
        {
            return [];
        }

        var (next, dead) = Advance(writer, ledger, promise, facts, time.Confirmed);
        writer.Put(Ledgers.Incoming, next);
        Ledgers.RecordPayments(writer, next.Promise.State, dead, incoming: true, clock.LocalNow());
        return dead;
    }

    /// <summary>Acknowledges the latest state while the ledger is active, and lists the resolved locks.</summary>
    public Reply Reply(IReader reader, ChannelId channel)
    {
        var ledger = Ledgers.Payee(reader, channel);
        var state = ledger.Promise.State;
        var isActive = ledger.Status == LedgerStatus.Active;
        var held = isActive && state.Nonce > 0
            ? new HeldState(state, ledger.Promise.Signature, _acknowledgements.Sign(state).Signature)
            : null;
        return new Reply(channel, held, ledger.Resolutions(), Closing: !isActive);
    }

    /// <summary>
    /// Makes the state final and lets the payer close at once. That pays only the settled amount, so every lock in the
    /// state is given up.
    /// </summary>
    public SignedState Release(IWriter writer, ChannelId channel)
    {
        var ledger = Ledgers.Payee(writer, channel);
        if (ledger.Status == LedgerStatus.Stale)
        {
            throw CannotRelease(channel, "its record is stale");
        }

        if (ledger.Locks.Any(MayBeOwedSomething))
        {
            throw CannotRelease(channel, "jobs still hold locks in it");
        }

        if (ledger.Status == LedgerStatus.Active)
        {
            writer.Put(Ledgers.Incoming, ledger with { Status = LedgerStatus.Closing });
        }

        return StateSignatures.Sign(account, deployment, StatePurpose.Release, ledger.Promise.State);
    }

    private static bool MayBeOwedSomething(HeldLock held) =>
        held.Job is not null && (held.State == LockState.Open || held.Due() > Amount.Zero);

    private static KostoException CannotRelease(ChannelId channel, string reason) => new(
        KostoError.Conflict,
        $"The payee cannot agree to close channel {channel.Short}: {reason}.",
        "Collect or cancel the jobs, or close without agreement with --force.");

    private PayeeUpdate Advance(
        IReader reader, PayeeLedger ledger, Promise promise, ChannelFacts facts, ConfirmedTime confirmed)
    {
        try
        {
            return ledger.Accept(promise, facts.Deposit, confirmed, ChainView.Registry(reader));
        }
        catch (KostoException)
        {
            // The payer may have seen a deposit, or a lock's expiry, in a block that the store has not read.
            Demand?.AskForPoll();
            throw;
        }
    }

    /// <summary>Whether the payer holds this account's acknowledgement of a later state than the store has.</summary>
    private bool ProvesLostWrites(SignedState? acknowledged, PayeeLedger ledger) =>
        acknowledged is not null
        && acknowledged.State.Channel == ledger.Promise.State.Channel
        && acknowledged.State.Nonce > ledger.Promise.State.Nonce
        && _acknowledgements.HasSigned(acknowledged);
}
