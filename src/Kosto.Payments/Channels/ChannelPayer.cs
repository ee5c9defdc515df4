using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>
/// The paying end of an account's channels: the client's to the broker, and the broker's to its nodes. A promise is
/// signed from a stored state, and the store hands out nothing before it is durable.
/// </summary>
internal sealed class ChannelPayer(Account account, Deployment deployment, TimeProvider clock)
{
    private readonly StateSigner _promises = new(account, deployment, StatePurpose.Promise);

    /// <summary>The latest state, or null if there is none to sign.</summary>
    public Promise? Promise(IReader reader, ChannelId channel) =>
        reader.Payer(channel) is { Status: LedgerStatus.Active, State.Nonce: > 0 } ledger
            ? new Promise(_promises.Sign(ledger.State), [.. ledger.Open.Select(owed => owed.Lock)], ledger.Acknowledged)
            : null;

    /// <summary>Takes the payee's acknowledgement and folds what it has resolved.</summary>
    /// <param name="writer">The transaction.</param>
    /// <param name="facts">The channel.</param>
    /// <param name="reply">What the payee sent.</param>
    /// <param name="now">Null to pay for any valid secret, however late, as a client does, who passes nothing on.</param>
    /// <returns>The locks that were folded, and those that can no longer be claimed from an earlier state.</returns>
    public (IReadOnlyList<EndedLock> Folded, IReadOnlyList<EndedLock> Dead) Receive(IWriter writer, ChannelFacts facts, Reply reply, long? now)
    {
        var before = writer.Payer(facts.Id);
        var ledger = before;
        IReadOnlyList<EndedLock> dead = [];
        if (reply.Held is { } held && IsNews(ledger, held.State))
        {
            RequireOurs(facts, held);
            if ((held.State.Nonce >= ledger.State.Nonce && held.State != ledger.State) || held.State.Settled > ledger.State.Settled)
            {
                // The payee holds this account's signature on a state that the store has never seen.
                writer.Put(Ledgers.Outgoing, ledger with { Status = ledger.Status == LedgerStatus.Closed ? ledger.Status : LedgerStatus.Stale });
                return ([], []);
            }

            (ledger, dead) = ledger.Acknowledge(new SignedState(held.State, held.Acknowledgement));
        }

        (ledger, var folded) = ledger.Fold(reply.Resolutions, now ?? long.MinValue);
        if (!ReferenceEquals(ledger, before))
        {
            Save(writer, ledger, folded);
        }

        return (folded, dead);
    }

    /// <returns>The locks that died by expiry or with the channel.</returns>
    public IReadOnlyList<EndedLock> Expire(IWriter writer, ChannelFacts facts, ChainTime time)
    {
        var (ledger, folded, dead) = writer.Payer(facts.Id).Expire(facts.Phase == ChannelPhase.Closed ? long.MaxValue : time.Confirmed, writer.Registry());
        if (dead.Count > 0)
        {
            Save(writer, ledger, folded);
        }

        return dead;
    }

    private static bool IsNews(PayerLedger ledger, ChannelState state) =>
        ledger.Acknowledged is not { State: var known } || (state.Nonce >= known.Nonce && state != known);

    /// <summary>Without the payer's own signature, a payee could acknowledge an invented state and be paid it in a dispute.</summary>
    private void RequireOurs(ChannelFacts facts, HeldState held)
    {
        if (held.State.Channel != facts.Id || held.State.Nonce < 1
            || !_promises.HasSigned(new SignedState(held.State, held.Promise))
            || !StateSignatures.IsSignedBy(facts.Payee, deployment, StatePurpose.Acknowledgement, new SignedState(held.State, held.Acknowledgement)))
        {
            throw new KostoException(KostoError.ProtocolViolation, $"The state that the payee of channel {facts.Id.Short} holds is not signed by both parties.");
        }
    }

    private void Save(IWriter writer, PayerLedger ledger, IReadOnlyList<EndedLock> folded)
    {
        writer.Put(Ledgers.Outgoing, ledger);
        if (ledger.Status == LedgerStatus.Active)
        {
            writer.Journal(ledger.State, folded, incoming: false, clock.GetUtcNow().ToUnixTimeSeconds());
        }
    }
}
