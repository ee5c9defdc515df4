using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.Protocol.Jobs;

namespace Kosto.Broker.Dispatch;

/// <summary>
/// What decides between the nodes that could all run a job. Requests are one class to the matcher only if this is equal
/// too.
/// </summary>
internal sealed record Routing
{
    /// <summary>The routing of an entry that release 0.1.0 stored, which had none.</summary>
    public static readonly Routing Empty = new();

    /// <summary>The client's channel, by which its earlier complaints are found.</summary>
    public ChannelId Channel { get; init; }

    /// <summary>A node is paid its own price, and not the whole bid.</summary>
    public bool AtNodePrice { get; init; }

    /// <summary>The nodes that the client has ruled out.</summary>
    public IReadOnlyList<Address> Avoid { get; init; } = [];

    /// <summary>The nodes on which the job has already failed.</summary>
    public IReadOnlyList<Address> Tried { get; init; } = [];

    /// <summary>The job has no retry after this attempt.</summary>
    public bool IsLastAttempt { get; init; }

    public static Routing Of(Job job) => new()
    {
        Channel = job.Terms.Channel,
        AtNodePrice = job.IsAtNodePrice(),
        Avoid = job.Avoid,
        Tried = [.. job.Attempts.Select(attempt => attempt.Node)],
        IsLastAttempt = job.Attempts.Count + 1 >= job.Terms.Ladders.Count,
    };

    /// <summary>What the node's channel must have free, for the whole budget delivered.</summary>
    public Amount NodePay(NodeRecord node, Needs needs) =>
        AtNodePrice && !node.IsLegacy ? node.Offer.PriceOf(needs.Budget) : needs.NodePay;

    /// <summary>A record would compare its lists by reference, and no two requests would share a class.</summary>
    public bool Equals(Routing? other) =>
        other is not null
        && Channel == other.Channel
        && AtNodePrice == other.AtNodePrice
        && IsLastAttempt == other.IsLastAttempt
        && Avoid.SequenceEqual(other.Avoid)
        && Tried.SequenceEqual(other.Tried);

    public override int GetHashCode() =>
        HashCode.Combine(Channel, IsLastAttempt, Avoid.Count, Tried is [.., var last] ? last : default);
}

/// <summary>A class of waiting requests.</summary>
/// <param name="Needs">What they ask of a node.</param>
/// <param name="Routing">Which nodes they prefer.</param>
/// <param name="IsPatient">They have time to wait for a busy, sound node in place of one that has failed.</param>
internal sealed record Demand(Needs Needs, Routing Routing, bool IsPatient);
