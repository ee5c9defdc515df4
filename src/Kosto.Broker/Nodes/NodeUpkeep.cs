using Kosto.Broker.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>What time does to nodes: a connected one gets a funded channel, a lost one loses its attempts, and one that is gone, its channel.</summary>
internal sealed class NodeUpkeep(IWriter writer, BrokerService broker)
{
    private readonly Party _party = broker.Party;
    private readonly long _now = broker.Party.Clock.GetUtcNow().ToUnixTimeSeconds();

    /// <param name="spare">The native coin that is not needed for defence.</param>
    public void Run(Amount spare)
    {
        var nodes = writer.Scan(NodeTables.Nodes);
        var lostBefore = broker.Board.LostBefore;
        foreach (var node in nodes.Where(node => node.SeenAt < lostBefore))
        {
            Lose(node);
        }

        var connected = nodes.Where(node => node.SeenAt >= lostBefore && node.Offer.Slots > 0 && !node.IsDisplaced && node.SeenAt + broker.Options.NodeLostSeconds >= _now);
        new NodeFunding(writer, broker).Run([.. connected], spare);
    }

    private void Lose(NodeRecord node)
    {
        var watch = new AttemptWatch(writer, broker);
        var tasks = writer.TasksOf(node.Address);
        foreach (var task in tasks.Where(task => task.Run is not null))
        {
            if (writer.Find(Job.Table, $"{task.Attempt.Job}") is { } job)
            {
                watch.OnNodeLost(job);
            }
        }

        // One that never had a channel is only a row, which a stranger could make for free.
        var isGone = node.Channel is null || node.SeenAt + broker.Options.NodeGoneSeconds < _now;
        if (tasks.Count > 0 || !isGone)
        {
            return;
        }

        if (writer.ActiveChannelOf(node) is { } channel)
        {
            PayerDefence.Exit(writer, channel.Facts, _party.Deployment);
        }

        writer.Delete(NodeTables.Nodes, $"{node.Address}");
        writer.Delete(NodeTables.Certificates, $"{node.Address}");
        writer.Notify(Topics.Of(node.Address));
        broker.Board.Forget(node.Address);
        broker.Funding.Forget(node.Address);
    }
}
