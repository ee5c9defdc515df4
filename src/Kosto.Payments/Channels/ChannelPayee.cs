using Kosto.Core.Enclaves;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>The paid end of an account's channels: the broker's from its clients, and the node's from its broker.</summary>
internal sealed class ChannelPayee(Account account, Deployment deployment, TimeProvider clock)
{
    private readonly StateSigner _acknowledgements = new(account, deployment, StatePurpose.Acknowledgement);

    /// <summary>Told when a payer knows of something on chain that the store may not have yet.</summary>
    public ChainDemand? Demand { get; init; }

    /// <summary>The channel, if it is confirmed and runs from <paramref name="payer"/> to this account.</summary>
    public ChannelFacts Require(IReader reader, ChannelId channel, Address payer)
    {
        var facts = reader.Facts(channel);
        if (facts is null)
        {
            Demand?.NameChannel(channel);
        }

        return facts is not null && facts.Payer == payer && facts.Payee == account.Address
            ? facts
            : throw new KostoException(
                KostoError.NotFound, $"No channel {channel.Short} from {payer} to {account.Address} is confirmed on chain.", "A new channel needs a few blocks.");
    }

    /// <summary>Whether a lock that lasts until <paramref name="time"/> can be relied on.</summary>
    public bool CanRelyUntil(IReader reader, ChannelId channel, long time) =>
        reader.Payee(channel).Status == LedgerStatus.Active && reader.Facts(channel) is { } facts && reader.Time(clock).Outlasts(facts, time);

    /// <summary>
    /// Moves to the promised state, or throws. A channel that is closing keeps its state, since an acknowledgement of
    /// a later one would let the payer void a claim already made.
    /// </summary>
    /// <returns>The locks that ended.</returns>
    public IReadOnlyList<EndedLock> Accept(IWriter writer, Address payer, Promise promise, ChannelRequirements requirements)
    {
        var facts = Require(writer, promise.Signed.State.Channel, payer);
        if (requirements.Refusal(writer, facts) is { } refusal)
        {
            throw refusal;
        }

        var ledger = writer.Payee(facts.Id);
        if (promise.Signed.State.Nonce <= ledger.Promise.State.Nonce || ledger.Status == LedgerStatus.Closed)
        {
            return [];
        }

        if (!StateSignatures.IsSignedBy(payer, deployment, StatePurpose.Promise, promise.Signed))
        {
            throw new KostoException(KostoError.ProtocolViolation, "The promise is not the payer's for this channel, contract and chain.");
        }

        if (ledger.Status == LedgerStatus.Stale || ProvesLoss(promise.Acknowledged, ledger))
        {
            // Nothing more is acknowledged, but a later settled amount can still be withdrawn.
            var best = promise.Signed.State.Settled >= ledger.Promise.State.Settled ? promise.Signed : ledger.Promise;
            writer.Put(Ledgers.Incoming, ledger with { Promise = best, Status = LedgerStatus.Stale });
            return [];
        }

        Demand?.NoteWork();
        var time = writer.Time(clock);
        if (!CanRelyUntil(writer, facts.Id, time.Now))
        {
            return [];
        }

        var (next, ended) = Advance(writer, ledger, promise, facts, time);
        writer.Put(Ledgers.Incoming, next);
        writer.Journal(next.Promise.State, ended, incoming: true, clock.GetUtcNow().ToUnixTimeSeconds());
        return ended;
    }

    public Reply Reply(IReader reader, ChannelId channel)
    {
        var ledger = reader.Payee(channel);
        var (state, active) = (ledger.Promise.State, ledger.Status == LedgerStatus.Active);
        var held = active && state.Nonce > 0
            ? new HeldState(state, ledger.Promise.Signature, _acknowledgements.Sign(state).Signature)
            : null;
        return new Reply(channel, held, ledger.Resolutions(), Closing: !active);
    }

    /// <summary>Makes the state final and lets the payer close at once. Locks that no job relies on are given up.</summary>
    public SignedState Release(IWriter writer, ChannelId channel)
    {
        var ledger = writer.Payee(channel);
        if (ledger.Status == LedgerStatus.Stale || !Claim.IsAllSettled(ledger))
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The payee cannot agree to close channel {channel.Short}: {(ledger.Status == LedgerStatus.Stale ? "its record is stale" : "jobs still hold locks in it")}.",
                "Collect or cancel the jobs, or close without agreement with --force.");
        }

        if (ledger.Status == LedgerStatus.Active)
        {
            writer.Put(Ledgers.Incoming, ledger with { Status = LedgerStatus.Closing });
        }

        return StateSignatures.Sign(account, deployment, StatePurpose.Release, ledger.Promise.State);
    }

    private (PayeeLedger Ledger, IReadOnlyList<EndedLock> Ended) Advance(IReader reader, PayeeLedger ledger, Promise promise, ChannelFacts facts, ChainTime time)
    {
        try
        {
            return ledger.Accept(promise, facts.Deposit, time.Confirmed, reader.Registry());
        }
        catch (KostoException)
        {
            // The payer may have seen a deposit, or a lock's expiry, in a block that the store has not read.
            Demand?.AskForLook();
            throw;
        }
    }

    private bool ProvesLoss(SignedState? acknowledged, PayeeLedger ledger) =>
        acknowledged is { State: var shown }
        && shown.Channel == ledger.Promise.State.Channel
        && shown.Nonce > ledger.Promise.State.Nonce
        && _acknowledgements.HasSigned(acknowledged);
}
