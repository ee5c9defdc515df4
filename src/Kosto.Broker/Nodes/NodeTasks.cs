using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>Something that a node has yet to do: run an attempt, or deliver its result.</summary>
internal sealed record NodeTask(Address Node, AttemptId Attempt, Assignment? Run, DeliveryOrder? Deliver)
{
    /// <summary>The version of the node's orders that first held it.</summary>
    public long Version { get; init; }

    public LocalTime OrderedAt { get; init; }

    /// <summary>The node is to stop the guest, and hand in a last checkpoint.</summary>
    public bool IsStopping { get; init; }
}

/// <summary>
/// The tasks from which each node's orders are made. Every change also raises the version of the node's orders, and
/// keeps its count of running attempts.
/// </summary>
internal static class NodeTasks
{
    public static readonly Table<AttemptId, NodeTask> Table = new(
        "node-tasks", task => task.Attempt, Group: task => $"{task.Node}");

    public static IReadOnlyList<NodeTask> Of(IReader reader, Address node) => reader.Scan(Table, node);

    public static void Add(IWriter writer, NodeTask task)
    {
        long version = 0;
        if (writer.Find(NodeRecord.Table, task.Node) is { } node)
        {
            var slotsTaken = task.Run is null ? 0 : 1;
            version = SaveWithNewOrders(writer, node with { Running = node.Running + slotsTaken });
        }

        writer.Put(Table, task with { Version = version });
    }

    public static void OrderStop(IWriter writer, AttemptId attempt)
    {
        if (writer.Find(Table, attempt) is { } task && writer.Find(NodeRecord.Table, task.Node) is { } node)
        {
            writer.Put(Table, task with { IsStopping = true });
            SaveWithNewOrders(writer, node);
        }
    }

    /// <summary>Removes an attempt's task, whether or not the node has done it.</summary>
    /// <param name="writer">The transaction.</param>
    /// <param name="address">The node.</param>
    /// <param name="attempt">The attempt.</param>
    /// <param name="change">Any other change to the node's record, so that it is written only once.</param>
    public static void Complete(
        IWriter writer, Address address, AttemptId attempt, Func<NodeRecord, NodeRecord>? change = null)
    {
        var slotsFreed = writer.Find(Table, attempt)?.Run is null ? 0 : 1;
        writer.Delete(Table, attempt);
        if (writer.Find(NodeRecord.Table, address) is { } node)
        {
            var changed = change?.Invoke(node) ?? node;
            SaveWithNewOrders(writer, changed with { Running = node.Running - slotsFreed });
        }

        if (slotsFreed > 0)
        {
            writer.Notify(Topics.Market);
        }
    }

    /// <returns>The new version of the node's orders.</returns>
    private static long SaveWithNewOrders(IWriter writer, NodeRecord node)
    {
        var version = node.Version + 1;
        writer.Put(NodeRecord.Table, node with { Version = version });
        writer.Notify(Topics.Of(node.Address));
        return version;
    }
}
