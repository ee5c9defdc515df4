using Kosto.Attestation.Certificates;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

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

    /// <summary>The version of the last orders that it fetched. It has seen no lock of a later one.</summary>
    public long FetchedVersion { get; init; }

    public NodeStanding Standing { get; init; } = new();

    /// <summary>What release 0.1.0 kept in place of a standing. It is carried into <see cref="Standing"/> when the node next registers.</summary>
    public int FailuresInARow { get; init; }

    /// <summary>When the last of those failures was.</summary>
    public long FailedAt { get; init; }

    /// <summary>It takes a lock at its own price. A node of release 0.1.0 takes only one at the client's whole bid.</summary>
    public bool TakesOwnPrice { get; init; }

    /// <summary>The machine that it has proved to be on, where the broker asks for that.</summary>
    public Hash? Machine { get; init; }

    /// <summary>Another account has taken its machine while it was away.</summary>
    public bool IsDisplaced { get; init; }

    public EnclaveSummary? Enclave { get; init; }

    /// <summary>Half the fees on its deliveries since the broker last spent gas on it.</summary>
    public Amount Fees { get; init; }

    /// <summary>When it last delivered a result, or zero.</summary>
    public long DeliveredAt { get; init; }

    public int FreeSlots() => Math.Max(0, Offer.Slots - Running - BusySlots);
}

/// <summary>Kept apart from the record, which changes with every job, because collateral is large.</summary>
internal sealed record NodeCertificate(Address Node, EnclaveCertificate KeyHandler)
{
    /// <summary>The node registered in order to withdraw its offer, as when it is stopping.</summary>
    public bool OffersNothing { get; init; }
}

/// <summary>Something that a node has yet to do: run an attempt, or deliver its result.</summary>
internal sealed record NodeTask(Address Node, AttemptId Attempt, Assignment? Run, DeliveryOrder? Deliver)
{
    /// <summary>The version of the node's orders that first held it.</summary>
    public long Version { get; init; }

    /// <summary>When it was given, by the broker's clock.</summary>
    public long OrderedAt { get; init; }
}

internal static class NodeTables
{
    public static readonly Table<NodeRecord> Nodes = new("nodes", node => $"{node.Address}", Rank: node => node.SeenAt);
    public static readonly Table<NodeCertificate> Certificates = new("node-certificates", certificate => $"{certificate.Node}");
    public static readonly Table<NodeTask> Tasks = new("node-tasks", task => $"{task.Attempt}", task => $"{task.Node}");

    public static NodeRecord? Node(this IReader reader, Address node) => reader.Find(Nodes, $"{node}");

    /// <summary>The broker's channel to the node, if it is open and takes promises.</summary>
    public static (ChannelFacts Facts, PayerLedger Ledger)? ActiveChannelOf(this IReader reader, NodeRecord? node) =>
        node?.Channel is { } channel && ChainView.Facts(reader, channel) is { Phase: ChannelPhase.Open } facts && Ledgers.Payer(reader, channel) is { Status: LedgerStatus.Active } ledger
            ? (facts, ledger)
            : null;

    public static IReadOnlyList<NodeTask> TasksOf(this IReader reader, Address node) => reader.Scan(Tasks, $"{node}");

    public static void Order(this IWriter writer, NodeTask task)
    {
        writer.Wake(task.Node, node => node with { Running = node.Running + (task.Run is null ? 0 : 1) });
        writer.Put(Tasks, task with { Version = writer.Node(task.Node)?.Version ?? 0 });
    }

    /// <summary>Withdraws the attempt's task, and makes any other change to the node's record in the same write.</summary>
    public static void Finish(this IWriter writer, Address address, AttemptId attempt, Func<NodeRecord, NodeRecord>? change = null)
    {
        var wasRunning = writer.Find(Tasks, $"{attempt}")?.Run is not null;
        writer.Delete(Tasks, $"{attempt}");
        writer.Wake(address, node => (change?.Invoke(node) ?? node) with { Running = node.Running - (wasRunning ? 1 : 0) });
        if (wasRunning)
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
