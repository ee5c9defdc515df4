using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Broker;

/// <summary>What time does to nodes: a connected one gets a funded channel, a lost one loses its attempts, and one that is gone, its channel.</summary>
internal sealed class NodeUpkeep(IWriter writer, Party party, BrokerOptions options, NodeBoard board)
{
    private readonly long _now = party.Clock.GetUtcNow().ToUnixTimeSeconds();

    /// <param name="spare">The native coin that is not needed for defence.</param>
    public void Run(Amount spare)
    {
        var nodes = writer.Scan(NodeTables.Nodes);
        var lostBefore = board.LostBefore;
        var funding = options.NodeDeposit.Scale(nodes.Count(node => TransactionQueue.IsUnderWay(writer, FundingKey(node))), 1);
        var room = options.MaxCommitted.Less(Committed());
        room = options.Token == Address.NativeCoin || spare == Amount.Zero ? Amount.Min(room, spare) : room;
        foreach (var node in nodes)
        {
            if (node.SeenAt < lostBefore)
            {
                Lose(node);
            }
            else if (node.Offer.Slots > 0 && node.SeenAt + options.NodeLostSeconds >= _now && funding + options.NodeDeposit <= room && Fund(node))
            {
                funding += options.NodeDeposit;
            }
        }
    }

    private static string FundingKey(NodeRecord node) => $"fund/{node.Address}";

    private Amount Committed() =>
        Amount.Sum(writer.Scan(Ledgers.Outgoing, Ledgers.Live).Select(ledger => writer.Facts(ledger.State.Channel)?.Deposit.Less(ledger.State.Settled) ?? default));

    /// <returns>Whether a deposit was queued.</returns>
    private bool Fund(NodeRecord node)
    {
        if (TransactionQueue.IsUnderWay(writer, FundingKey(node)))
        {
            return false;
        }

        if (node.Channel is { } channel && writer.Facts(channel) is { Phase: ChannelPhase.Open } facts && writer.Payer(channel) is { Status: LedgerStatus.Active } ledger)
        {
            var low = ledger.Free(facts.Deposit) < options.MaxNodePay;
            if (low)
            {
                TransactionQueue.Enqueue(writer, FundingKey(node), ContractCall.Deposit(party.Deployment, channel, options.Token, options.NodeDeposit));
            }

            return low;
        }

        // An opening that failed, as for want of funds, cost nothing and is soon tried again.
        var wait = node.Channel is not { } last ? 0 : writer.Facts(last) is null ? options.NodeLostSeconds : options.ReopenAfterSeconds;
        if (_now < node.ChannelOpenedAt + wait)
        {
            return false;
        }

        var salt = party.Entropy.NewSalt();
        var open = ContractCall.Open(party.Deployment, node.Address, options.Token, options.NodeWindowSeconds, salt, options.NodeDeposit);
        TransactionQueue.Enqueue(writer, FundingKey(node), open);
        var id = ChannelIds.Of(party.Address, node.Address, options.Token, options.NodeWindowSeconds, salt);
        writer.Put(NodeTables.Nodes, node with { Channel = id, ChannelOpenedAt = _now });
        return true;
    }

    private void Lose(NodeRecord node)
    {
        var life = new JobLife(writer, party);
        var tasks = writer.TasksOf(node.Address);
        foreach (var task in tasks.Where(task => task.Run is not null))
        {
            if (writer.Find(Job.Table, $"{task.Attempt.Job}") is { } job)
            {
                life.FailAttempt(job, Failures.NodeLost);
            }
        }

        // One that never had a channel is only a row, which a stranger could make for free.
        if (tasks.Count == 0 && (node.Channel is null || node.SeenAt + options.NodeGoneSeconds < _now))
        {
            if (node.Channel is { } channel && writer.Facts(channel) is { Phase: ChannelPhase.Open } facts && writer.Payer(channel).Status == LedgerStatus.Active)
            {
                PayerDefence.Exit(writer, facts, party.Deployment);
            }

            writer.Delete(NodeTables.Nodes, $"{node.Address}");
            writer.Delete(NodeTables.Certificates, $"{node.Address}");
            writer.Notify(Topics.Of(node.Address));
            board.Forget(node.Address);
        }
    }
}
