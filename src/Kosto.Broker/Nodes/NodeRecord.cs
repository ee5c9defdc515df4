using System.Text.Json.Serialization;
using Kosto.Attestation.Certificates;
using Kosto.Common.Policies;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>A node as the broker stores it. Every property is stored, so derived values are methods.</summary>
/// <param name="Address">Its account.</param>
/// <param name="Offer">What it will run.</param>
/// <param name="Tee">Its key handler's platform.</param>
/// <param name="Registration">Rises with each registration, so that verdicts on its certificate can be cached.</param>
/// <param name="SeenAt">Its last call, to within a long poll.</param>
internal sealed record NodeRecord(Address Address, Offer Offer, TeeKind Tee, long Registration, LocalTime SeenAt)
{
    public static readonly Table<Address, NodeRecord> Table = new(
        "nodes", node => node.Address, Rank: node => node.SeenAt.UnixSeconds);

    /// <summary>The broker's newest channel to it, from the moment that its opening is queued.</summary>
    public ChannelId? Channel { get; init; }

    public LocalTime ChannelOpenedAt { get; init; }

    /// <summary>The channel whose state it last reported to any replica of the broker.</summary>
    [JsonPropertyName("heard")]
    public ChannelId? ReportedChannel { get; init; }

    [JsonPropertyName("heard_at")]
    public LocalTime ReportedChannelAt { get; init; }

    /// <summary>The version of its orders, which rises whenever a task is added or removed.</summary>
    public long Version { get; init; }

    /// <summary>How many attempts this broker has it running.</summary>
    public int Running { get; init; }

    /// <summary>The slots that it says are taken by work for others.</summary>
    public int BusySlots { get; init; }

    /// <summary>The version of the last orders that it fetched. It has seen no lock of a later one.</summary>
    public long FetchedVersion { get; init; }

    public NodeStanding Standing { get; init; } = new();

    /// <summary>What release 0.1.0 kept in place of a standing. The next registration moves it there.</summary>
    public int FailuresInARow { get; init; }

    /// <summary>When the last of those failures was.</summary>
    public LocalTime FailedAt { get; init; }

    /// <summary>
    /// It runs release 0.1.0. A legacy node takes a lock only at the client's whole bid, under the least margin, and
    /// with no salt. A row that release 0.1.0 stored does not say, so that is the default.
    /// </summary>
    [JsonIgnore]
    public bool IsLegacy
    {
        get => !TakesOwnPrice;
        init => TakesOwnPrice = !value;
    }

    /// <summary>How <see cref="IsLegacy"/> is stored.</summary>
    [JsonInclude]
    private bool TakesOwnPrice { get; init; }

    /// <summary>The machine that it has proved to be on, where the broker asks for that.</summary>
    public Hash? Machine { get; init; }

    /// <summary>Another account has taken its machine while it was away.</summary>
    public bool IsDisplaced { get; init; }

    public EnclaveSummary? Enclave { get; init; }

    /// <summary>Half the fees on its deliveries since the broker last spent gas on it.</summary>
    public Amount Fees { get; init; }

    /// <summary>When it last delivered a result, or zero.</summary>
    public LocalTime DeliveredAt { get; init; }

    /// <summary>The record of a node that is calling. The refusal makes the node register again.</summary>
    public static NodeRecord Require(IReader reader, Address address) =>
        reader.Find(Table, address) is { IsDisplaced: false } node
            ? node
            : throw new KostoException(KostoError.NotFound, "This node is not registered.");

    public int FreeSlots() => Math.Max(0, Offer.Slots - Running - BusySlots);

    /// <summary>Whether it wants work and may have some. It may still be lost, busy or unfunded.</summary>
    public bool OffersWork() => Offer.Slots > 0 && !IsDisplaced;
}

/// <summary>A node's certificate. It is large, so it is kept apart from the record, which every job changes.</summary>
internal sealed record NodeCertificate(Address Node, EnclaveCertificate KeyHandler)
{
    public static readonly Table<Address, NodeCertificate> Table = new("node-certificates", row => row.Node);

    /// <summary>The node registered in order to withdraw its offer, as when it is stopping.</summary>
    public bool OffersNothing { get; init; }
}
