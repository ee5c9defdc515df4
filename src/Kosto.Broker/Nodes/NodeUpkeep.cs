using Kosto.Broker.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>
/// The broker's regular round over its nodes, within one transaction. A connected node gets a funded channel. A lost
/// one, which has been silent for about a minute, loses its attempts. One that is gone, after days of silence, loses
/// its channel and its record.
/// </summary>
internal sealed class NodeUpkeep(IWriter writer, BrokerService broker)
{
    private readonly LocalTime _now = broker.Party.Clock.LocalNow();

    /// <param name="spare">The native coin that is not needed for defence.</param>
    public void Run(Amount spare)
    {
        var nodes = writer.Scan(NodeRecord.Table);
        var lostBefore = broker.NodeRegistry.LostBefore;
        foreach (var node in nodes.Where(node => node.SeenAt < lostBefore))
        {
            OnLost(node);
        }

        // Just after a start no node counts as lost, but a deposit is still made only for one that has called lately.
        var connectedSince = LocalTime.Max(lostBefore, _now - broker.Options.NodeLostSeconds);
        var connected = nodes.Where(node => node.SeenAt >= connectedSince && node.OffersWork());
        new NodeFunding(writer, broker).Run([.. connected], spare);
    }

    private void OnLost(NodeRecord node)
    {
        var tasks = NodeTasks.Of(writer, node.Address);
        foreach (var task in tasks.Where(task => task.Run is not null))
        {
            if (writer.Find(Job.Table, task.Attempt.Job) is { } job)
            {
                new AttemptWatch(writer, broker).OnNodeLost(job);
            }
        }

        // A node that never had a channel is deleted at once, since a stranger can register any number for free.
        var isGone = node.Channel is null || node.SeenAt + broker.Options.NodeGoneSeconds < _now;
        if (isGone && tasks.Count == 0)
        {
            Delete(node);
        }
    }

    private void Delete(NodeRecord node)
    {
        if (NodeChannel.FindActive(writer, node) is { } channel)
        {
            PayerDefence.Exit(writer, channel.Facts, broker.Party.Deployment);
        }

        writer.Delete(NodeRecord.Table, node.Address);
        writer.Delete(NodeCertificate.Table, node.Address);
        writer.Notify(Topics.Of(node.Address));
        broker.NodeRegistry.Forget(node.Address);
        broker.Funding.Forget(node.Address);
    }
}
