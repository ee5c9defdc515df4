using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>What a payee's reply did to the payer's locks.</summary>
/// <param name="Folded">The locks that the payee had resolved, and that have now left the latest state.</param>
/// <param name="Dead">The locks that the payee's acknowledgement has put beyond any claim.</param>
internal sealed record ReplyOutcome(IReadOnlyList<RemovedLock> Folded, IReadOnlyList<RemovedLock> Dead);

/// <summary>
/// The paying end of an account's channels: the client's to the broker, and the broker's to its nodes. A promise is
/// signed from a stored state, and the store hands out nothing before it is durable.
/// </summary>
internal sealed class ChannelPayer(Account account, Deployment deployment, TimeProvider clock)
{
    private readonly StateSigner _promises = new(account, deployment, StatePurpose.Promise);

    /// <summary>The latest state, or null if there is none to sign.</summary>
    public Promise? Promise(IReader reader, ChannelId channel)
    {
        var ledger = Ledgers.Payer(reader, channel);
        if (ledger is not { Status: LedgerStatus.Active, State.Nonce: > 0 })
        {
            return null;
        }

        List<PaymentLock> locks = [.. ledger.Locks.Select(owed => owed.Lock)];
        return new Promise(_promises.Sign(ledger.State), locks, ledger.Acknowledged);
    }

    /// <summary>Takes the payee's acknowledgement and folds what it has resolved.</summary>
    /// <param name="writer">The transaction.</param>
    /// <param name="facts">The channel.</param>
    /// <param name="reply">What the payee sent.</param>
    /// <param name="now">Null pays for a valid secret however late, as a client may: it passes nothing on.</param>
    public ReplyOutcome Receive(IWriter writer, ChannelFacts facts, Reply reply, EstimatedTime? now)
    {
        var stored = Ledgers.Payer(writer, facts.Id);
        var acknowledged = new PayerUpdate(stored, Folded: [], Dead: []);
        if (reply.Held is { } held && IsNewAcknowledgement(stored, held.State))
        {
            RequireSignedByBoth(facts, held);
            if (ProvesLostWrites(held.State, stored))
            {
                // Signing on from here would give two states one nonce, or promise the same money twice.
                var status = stored.Status == LedgerStatus.Closed ? LedgerStatus.Closed : LedgerStatus.Stale;
                writer.Put(Ledgers.Outgoing, stored with { Status = status });
                return new ReplyOutcome(Folded: [], Dead: []);
            }

            acknowledged = stored.Acknowledge(new SignedState(held.State, held.Acknowledgement));
        }

        var folded = acknowledged.Ledger.Fold(reply.Resolutions, now);
        if (!ReferenceEquals(folded.Ledger, stored))
        {
            Save(writer, folded);
        }

        return new ReplyOutcome(folded.Folded, acknowledged.Dead);
    }

    /// <returns>The locks that are now dead, because they expired or because their channel was paid out.</returns>
    public IReadOnlyList<RemovedLock> Expire(IWriter writer, ChannelFacts facts, ChainTime time)
    {
        // Nothing can be claimed from a channel that was paid out, so all its locks count as expired.
        var confirmed = facts.Phase == ChannelPhase.Closed ? new ConfirmedTime(long.MaxValue) : time.Confirmed;
        var update = Ledgers.Payer(writer, facts.Id).Expire(confirmed, ChainView.Registry(writer));
        if (update.Dead.Count > 0)
        {
            Save(writer, update);
        }

        return update.Dead;
    }

    private static bool IsNewAcknowledgement(PayerLedger ledger, ChannelState state)
    {
        var known = ledger.Acknowledged?.State;
        return known is null || (state.Nonce >= known.Nonce && state != known);
    }

    /// <summary>Whether the payee holds this account's signature on a state that the store has never seen.</summary>
    private static bool ProvesLostWrites(ChannelState held, PayerLedger ledger)
    {
        var isUnknownState = held.Nonce >= ledger.State.Nonce && held != ledger.State;
        return isUnknownState || held.Settled > ledger.State.Settled;
    }

    /// <summary>
    /// Without the payer's own signature, a payee could acknowledge an invented state and be paid it in a dispute.
    /// Without the payee's, the payer would take locks for dead that the payee can still claim.
    /// </summary>
    private void RequireSignedByBoth(ChannelFacts facts, HeldState held)
    {
        var promise = new SignedState(held.State, held.Promise);
        var acknowledgement = new SignedState(held.State, held.Acknowledgement);
        var isSignedByBoth = held.State.Channel == facts.Id
            && held.State.Nonce >= 1
            && _promises.HasSigned(promise)
            && StateSignatures.IsSignedBy(facts.Payee, deployment, StatePurpose.Acknowledgement, acknowledgement);
        if (!isSignedByBoth)
        {
            throw new KostoException(
                KostoError.ProtocolViolation,
                $"The state that the payee of channel {facts.Id.Short} holds is not signed by both parties.");
        }
    }

    private void Save(IWriter writer, PayerUpdate update)
    {
        writer.Put(Ledgers.Outgoing, update.Ledger);

        // Only an active ledger's state is ever signed, so only its folds are payments.
        if (update.Ledger.Status == LedgerStatus.Active)
        {
            Ledgers.RecordPayments(writer, update.Ledger.State, update.Folded, incoming: false, clock.LocalNow());
        }
    }
}
