using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>A channel as one of its parties sees it.</summary>
internal sealed record ChannelSummary(
    ChannelFacts Facts, bool Incoming, LedgerStatus Status, long Nonce, Amount Settled, Amount Locked, int Locks)
{
    /// <summary>The part of <see cref="Locked"/> that is a bond.</summary>
    public Amount Bond { get; init; }

    public Amount Free => Facts.Phase == ChannelPhase.Closed ? Amount.Zero : Facts.Deposit.Less(Settled + Locked);

    /// <summary>Null if the store has yet to read the channel from the chain.</summary>
    public static ChannelSummary? Of(IReader reader, PayerLedger ledger)
    {
        var state = ledger.State;
        if (ChainView.Facts(reader, state.Channel) is not { } facts)
        {
            return null;
        }

        return new ChannelSummary(
            facts, Incoming: false, ledger.Status, state.Nonce, state.Settled, ledger.Locked(), ledger.Locks.Count)
        {
            Bond = ledger.Bonded(),
        };
    }

    /// <summary>Null if the store has yet to read the channel from the chain.</summary>
    public static ChannelSummary? Of(IReader reader, PayeeLedger ledger)
    {
        var state = ledger.Promise.State;
        if (ChainView.Facts(reader, state.Channel) is not { } facts)
        {
            return null;
        }

        return new ChannelSummary(
            facts, Incoming: true, ledger.Status, state.Nonce, state.Settled, ledger.Locked(), ledger.Locks.Count)
        {
            Bond = ledger.Bonded(),
        };
    }
}
