using Kosto.Api;
using Kosto.Attestation;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Broker;

/// <summary>A node as the broker stores it. Times are in Unix seconds, by the broker's clock.</summary>
/// <param name="Address">Its account.</param>
/// <param name="Offer">What it will run.</param>
/// <param name="Tee">Its key handler's platform.</param>
/// <param name="Registration">Rises with each registration, so that verdicts on its certificate can be cached.</param>
/// <param name="SeenAt">Its last call, to within a long poll.</param>
internal sealed record NodeRecord(Address Address, Offer Offer, TeeKind Tee, long Registration, long SeenAt)
{
    /// <summary>The broker's newest channel to it, from the moment that its opening is queued.</summary>
    public ChannelId? Channel { get; init; }

    public long ChannelOpenedAt { get; init; }

    /// <summary>The channel whose side it last showed to any replica, and when.</summary>
    public ChannelId? Heard { get; init; }

    public long HeardAt { get; init; }

    /// <summary>The version of its orders.</summary>
    public long Version { get; init; }

    public int Running { get; init; }

    /// <summary>The slots that it says are taken by work for others.</summary>
    public int BusySlots { get; init; }

    public int FailuresInARow { get; init; }

    public long FailedAt { get; init; }

    public int FreeSlots() => Math.Max(0, Offer.Slots - Running - BusySlots);
}

/// <summary>Kept apart from the record, which changes with every job, because collateral is large.</summary>
internal sealed record NodeCertificate(Address Node, EnclaveCertificate KeyHandler);

/// <summary>Something that a node has yet to do: run an attempt, or deliver its result.</summary>
internal sealed record NodeTask(Address Node, AttemptId Attempt, Assignment? Run, DeliveryOrder? Deliver);

internal static class NodeTables
{
    public static readonly Table<NodeRecord> Nodes = new("nodes", node => $"{node.Address}", Rank: node => node.SeenAt);
    public static readonly Table<NodeCertificate> Certificates = new("node-certificates", certificate => $"{certificate.Node}");
    public static readonly Table<NodeTask> Tasks = new("node-tasks", task => $"{task.Attempt}", task => $"{task.Node}");

    public static NodeRecord? Node(this IReader reader, Address node) => reader.Find(Nodes, $"{node}");

    public static IReadOnlyList<NodeTask> TasksOf(this IReader reader, Address node) => reader.Scan(Tasks, $"{node}");

    public static void Order(this IWriter writer, NodeTask task)
    {
        writer.Put(Tasks, task);
        writer.Wake(task.Node, node => node with { Running = node.Running + (task.Run is null ? 0 : 1) });
    }

    /// <summary>Withdraws the attempt's task.</summary>
    /// <param name="writer">The transaction.</param>
    /// <param name="address">The node.</param>
    /// <param name="attempt">The attempt.</param>
    /// <param name="succeeded">Null when the end says nothing about the node.</param>
    public static void Finish(this IWriter writer, Address address, AttemptId attempt, bool? succeeded)
    {
        var task = writer.Find(Tasks, $"{attempt}");
        writer.Delete(Tasks, $"{attempt}");
        writer.Wake(address, node => node with
        {
            Running = node.Running - (task?.Run is null ? 0 : 1),
            FailuresInARow = succeeded switch { true => 0, false => node.FailuresInARow + 1, null => node.FailuresInARow },
            FailedAt = succeeded == false ? node.SeenAt : node.FailedAt,
        });
        if (task?.Run is not null)
        {
            writer.Notify(Topics.Market);
        }
    }

    private static void Wake(this IWriter writer, Address address, Func<NodeRecord, NodeRecord> change)
    {
        if (writer.Node(address) is { } node)
        {
            writer.Put(Nodes, change(node) with { Version = node.Version + 1 });
            writer.Notify(Topics.Of(address));
        }
    }
}
