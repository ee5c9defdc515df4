using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>The channel through which the broker pays a node.</summary>
internal sealed record NodeChannel(ChannelFacts Facts, PayerLedger Ledger)
{
    /// <summary>What can still be promised.</summary>
    public Amount Free => Ledger.Free(Facts.Deposit);

    /// <summary>What has not been paid to the node, whether or not it is in a lock.</summary>
    public Amount Unspent => Facts.Deposit.Less(Ledger.State.Settled);

    /// <summary>The broker's channel to the node, if it is open on chain and still takes promises.</summary>
    public static NodeChannel? FindActive(IReader reader, NodeRecord? node)
    {
        if (node?.Channel is not { } id || ChainView.Facts(reader, id) is not { Phase: ChannelPhase.Open } facts)
        {
            return null;
        }

        var ledger = Ledgers.Payer(reader, id);
        return ledger.Status == LedgerStatus.Active ? new NodeChannel(facts, ledger) : null;
    }
}
