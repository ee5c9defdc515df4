using System.Collections.Concurrent;
using Kosto.Broker.Dispatch;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>Which nodes are connected, and which of them can serve a request.</summary>
internal sealed class NodeRegistry(Party party, BrokerOptions options, FundingStatus funding)
{
    private readonly LocalTime _startedAt = party.Clock.LocalNow();
    private readonly ConcurrentDictionary<Address, ChannelId> _reportedChannels = new();

    /// <summary>When the store last failed, in Unix seconds by the local clock.</summary>
    private long _storeFailedAt;

    public PolicyVerdicts Verdicts { get; } = new(party.Clock);

    /// <summary>
    /// Whether this process has been able to record calls for as long as a node may be silent. Until then a silence
    /// may be the broker's own fault, so no node counts as lost.
    /// </summary>
    public bool CanJudgeSilence => LostBefore != default;

    /// <summary>A node that was last seen before this is lost. It is zero while no silence can be judged.</summary>
    public LocalTime LostBefore
    {
        get
        {
            var listeningSince = LocalTime.Max(_startedAt, new LocalTime(Volatile.Read(ref _storeFailedAt)));
            var silentSince = party.Clock.LocalNow() - options.NodeLostSeconds;
            return silentSince > listeningSince ? silentSince : default;
        }
    }

    public bool IsLost(NodeRecord node) => node.SeenAt < LostBefore;

    /// <summary>
    /// Whether a time is after this process started. The store may have been restored from a backup before then, but
    /// it has all that has happened since.
    /// </summary>
    public bool IsSinceStart(LocalTime time) => time > _startedAt;

    /// <summary>
    /// Notes that the store has just failed, so that no node is blamed for calls that were not recorded.
    /// </summary>
    public void NoteStoreFailure() => Volatile.Write(ref _storeFailedAt, party.Clock.LocalNow().UnixSeconds);

    /// <summary>
    /// Notes that the node has reported its side of the channel to this process. Until then nothing is promised in the
    /// channel: if the store is an old backup, only that report shows it, and a promise would reuse a state's number.
    /// </summary>
    /// <returns>Whether this is the first such report.</returns>
    public bool NoteChannelReported(Address node, ChannelId channel)
    {
        var isFirst = _reportedChannels.GetValueOrDefault(node) != channel;
        _reportedChannels[node] = channel;
        return isFirst;
    }

    public void Forget(Address node) => _reportedChannels.TryRemove(node, out _);

    /// <summary>The nodes that are connected and offer work.</summary>
    public IReadOnlyList<Candidate> Read(IReader reader)
    {
        var connected = reader.Scan(NodeRecord.Table, from: LostBefore.UnixSeconds);
        var offering = connected.Where(node => node.OffersWork());
        return [.. offering.Select(node => ToCandidate(reader, node)).OfType<Candidate>()];
    }

    /// <summary>Why the node would never take the request, however long that waited.</summary>
    /// <returns>The end of a sentence that starts "the node", or null if it would take it.</returns>
    public string? Objection(Candidate candidate, Needs needs, Routing routing)
    {
        if (routing.Avoid.Contains(candidate.Node.Address))
        {
            return "is one that the client avoids";
        }

        if (candidate.WaitsForHistory)
        {
            return "is of release 0.1.0, and gets no work until the broker has read the contract's whole history";
        }

        return candidate.Node.Offer.Objection(needs) ?? Verdicts.Objection(candidate, needs.Policy);
    }

    /// <summary>Why none of these nodes would ever take the request, or null if one would.</summary>
    public string? WhyNone(IReadOnlyList<Candidate> candidates, Needs needs, Routing routing)
    {
        var objections = candidates.Select(candidate => Objection(candidate, needs, routing));
        return objections.Contains(null) ? null : Objections.Summary(objections);
    }

    /// <summary>What a client or an operator is told about a job in the queue.</summary>
    public string WhyWaiting(IReader reader, Needs needs, Routing routing)
    {
        var candidates = Read(reader);
        if (WhyNone(candidates, needs, routing) is { } noneWould)
        {
            return noneWould;
        }

        var willing = candidates.Where(candidate => Objection(candidate, needs, routing) is null).ToList();
        if (willing.All(candidate => candidate.Capacity < routing.NodePay(candidate.Node, needs)))
        {
            return funding.ObstacleOf(willing[0].Node.Address)
                ?? "the broker's channels to the nodes that can run it are being funded";
        }

        var waiting = JobQueueTable.Count(reader);
        return willing.All(candidate => candidate.FreeSlots == 0)
            ? $"every node that can run it is busy, and the queue holds {waiting:N0}"
            : $"the queue holds {waiting:N0}, and is served oldest first";
    }

    private Candidate? ToCandidate(IReader reader, NodeRecord node)
    {
        if (reader.Find(NodeCertificate.Table, node.Address)?.KeyHandler is not { } keyHandler)
        {
            return null;
        }

        if (options.Direct)
        {
            // A node that is paid directly needs no channel to itself.
            return new Candidate(node, keyHandler, node.FreeSlots(), options.MaxNodePay, IsBackedOff: false);
        }

        var isBackedOff = node.Standing.IsBackedOff(party.Clock.LocalNow());
        var unusable = new Candidate(node, keyHandler, FreeSlots: 0, Capacity: Amount.Zero, isBackedOff);
        if (node.IsLegacy && HistoryGap.Read(reader) is not null)
        {
            return unusable with { WaitsForHistory = true };
        }

        if (NodeChannel.FindActive(reader, node) is not { } channel || !HasReported(node, channel.Facts.Id))
        {
            return unusable;
        }

        var slots = Math.Max(0, Math.Min(node.FreeSlots(), channel.Ledger.FreePlaces()));
        return new Candidate(node, keyHandler, slots, channel.Free, isBackedOff);
    }

    private bool HasReported(NodeRecord node, ChannelId channel)
    {
        var toThisProcess = _reportedChannels.GetValueOrDefault(node.Address) == channel;

        // A report to another replica since this process started is as good, because no backup holds one so recent.
        var toAnyReplica = node.ReportedChannel == channel && IsSinceStart(node.ReportedChannelAt);
        return toThisProcess || toAnyReplica;
    }
}
