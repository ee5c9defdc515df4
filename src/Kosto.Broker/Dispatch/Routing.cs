using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.Protocol.Jobs;

namespace Kosto.Broker.Dispatch;

/// <summary>What decides between the nodes that could all run a job. Requests are one class to the matcher only if this is equal too.</summary>
internal sealed record Routing
{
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
    public Amount NodePay(NodeRecord node, Needs needs) => AtNodePrice && node.TakesOwnPrice ? node.Offer.PriceOf(needs.Budget) : needs.NodePay;

    public bool Equals(Routing? other) =>
        other is not null
        && (Channel, AtNodePrice, IsLastAttempt) == (other.Channel, other.AtNodePrice, other.IsLastAttempt)
        && Avoid.SequenceEqual(other.Avoid)
        && Tried.SequenceEqual(other.Tried);

    public override int GetHashCode() => HashCode.Combine(Channel, IsLastAttempt, Avoid.Count, Tried is [.., var last] ? last : default);
}

/// <summary>A class of waiting requests.</summary>
/// <param name="Needs">What they ask of a node.</param>
/// <param name="Routing">Which nodes they prefer.</param>
/// <param name="IsPatient">They have the time to wait for a sound node that is busy, in place of an idle one that has failed.</param>
internal sealed record Demand(Needs Needs, Routing Routing, bool IsPatient);
