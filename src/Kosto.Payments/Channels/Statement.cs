using Kosto.Payments.Chain.Sending;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>One channel's payments, held against its signed state and the chain.</summary>
/// <param name="Channel">The channel.</param>
/// <param name="Incoming">Whether this account is paid through it.</param>
/// <param name="Token">Its currency.</param>
/// <param name="Closed">Whether the contract has paid it out.</param>
/// <param name="Payments">The sum of its payments.</param>
/// <param name="Settled">The settled amount of its latest state.</param>
/// <param name="OnChain">What the contract has paid its payee so far.</param>
/// <param name="Reconciled">The payments are what the chain paid, or for an open channel what it would pay.</param>
internal sealed record Reconciliation(
    ChannelId Channel,
    bool Incoming,
    Address Token,
    bool Closed,
    Amount Payments,
    Amount Settled,
    Amount OnChain,
    bool Reconciled);

/// <summary>All that an account has paid and earned.</summary>
internal sealed record Statement(
    Address Account,
    IReadOnlyList<Payment> Payments,
    IReadOnlyList<TransactionOutcome> Transactions,
    IReadOnlyList<Reconciliation> Channels)
{
    /// <param name="reader">The account's store.</param>
    /// <param name="account">The account.</param>
    /// <param name="chain">Its channels as the chain has them now.</param>
    public static Statement Read(IReader reader, Address account, IReadOnlyDictionary<ChannelId, ChannelFacts> chain)
    {
        var payments = reader.Scan(Ledgers.Payments);
        var byChannel = payments.ToLookup(payment => payment.Channel, payment => payment.Amount);
        var transactions = reader.Scan(TransactionQueue.Mined);
        List<Reconciliation> channels = [];
        foreach (var channel in ChannelAdmin.List(reader, Ledgers.Live, Ledgers.Closed))
        {
            var facts = chain.GetValueOrDefault(channel.Facts.Id, channel.Facts);
            channels.Add(Reconcile(channel, facts, paid: Amount.Sum(byChannel[facts.Id])));
        }

        return new Statement(account, payments, transactions, channels);
    }

    private static Reconciliation Reconcile(ChannelSummary channel, ChannelFacts facts, Amount paid)
    {
        var isClosed = facts.Phase == ChannelPhase.Closed;
        var isReconciled = isClosed
            ? paid == facts.Withdrawn
            : paid == channel.Settled && facts.Withdrawn <= paid && paid <= facts.Deposit;
        return new Reconciliation(
            facts.Id, channel.Incoming, facts.Token, isClosed, paid, channel.Settled, facts.Withdrawn, isReconciled);
    }
}
