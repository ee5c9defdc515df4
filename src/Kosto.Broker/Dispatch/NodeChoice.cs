using Kosto.Broker.Nodes;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Dispatch;

/// <summary>A node that would have suited a class of requests, if its channel had had this much free.</summary>
internal sealed record Shortfall(Demand Demand, Address Node, Amount Needed);

/// <summary>
/// Which nodes a request may go to in one round of matching. A worse node is passed over only if a better one can serve
/// the request, so neither a bad node nor a false complaint can keep a job from running.
/// </summary>
internal sealed class NodeChoice(NodeRegistry nodes, IReadOnlyList<Candidate> candidates, LocalTime now)
{
    private readonly Dictionary<Demand, Preference> _bestAvailable = new(ReferenceEqualityComparer.Instance);
    private readonly List<Shortfall> _shortfalls = [];

    /// <summary>From best to worst.</summary>
    private enum Preference
    {
        Sound,

        /// <summary>It would be paid the whole ceiling, or is too much of a risk for the job's last attempt.</summary>
        SecondChoice,

        /// <summary>It has failed this job, or the broker is backing off from it.</summary>
        LastResort,
    }

    /// <summary>What <see cref="Allows"/> has refused only for want of money in a node's channel.</summary>
    public IReadOnlyList<Shortfall> Shortfalls => _shortfalls;

    public bool Allows(Candidate candidate, Demand demand)
    {
        if (nodes.Objection(candidate, demand.Needs, demand.Routing) is not null)
        {
            return false;
        }

        var preference = PreferenceFor(candidate, demand);
        if (preference != Preference.Sound && BestAvailable(demand) < preference)
        {
            return false;
        }

        var pay = demand.Routing.NodePay(candidate.Node, demand.Needs);
        if (candidate.Capacity < pay)
        {
            _shortfalls.Add(new Shortfall(demand, candidate.Node.Address, pay));
            return false;
        }

        return true;
    }

    private Preference PreferenceFor(Candidate candidate, Demand demand)
    {
        var node = candidate.Node;
        var routing = demand.Routing;
        if (routing.Tried.Contains(node.Address) || node.Standing.IsBackedOffFor(routing.Channel, now))
        {
            return Preference.LastResort;
        }

        var isUnknownForRetry = routing.Tried.Count > 0 && node.Standing.Delivered == 0;
        var isRisky = routing.IsLastAttempt && (isUnknownForRetry || node.Standing.HasFailedLately(routing.Channel));
        var costsTheCeiling = routing.AtNodePrice && node.IsLegacy;
        return isRisky || costsTheCeiling ? Preference.SecondChoice : Preference.Sound;
    }

    private Preference BestAvailable(Demand demand)
    {
        if (!_bestAvailable.TryGetValue(demand, out var best))
        {
            best = candidates.Min(candidate => AvailabilityOf(candidate, demand));
            _bestAvailable[demand] = best;
        }

        return best;
    }

    /// <summary>
    /// How good a node counts as when a request could be held back for it. One that can start now holds the request
    /// back from every worse node. One that is busy or unfunded holds it back only from a last resort, and only while
    /// the request has time. A node that cannot serve it counts as a last resort, which holds nothing back.
    /// </summary>
    private Preference AvailabilityOf(Candidate candidate, Demand demand)
    {
        var hasFreeSlot = candidate.FreeSlots > 0;
        var canStartNow = hasFreeSlot && candidate.Capacity >= demand.Routing.NodePay(candidate.Node, demand.Needs);
        var isWorthWaitingFor = demand.IsPatient && (hasFreeSlot || candidate.Node.Running > 0);
        if (!canStartNow && !isWorthWaitingFor)
        {
            return Preference.LastResort;
        }

        if (nodes.Objection(candidate, demand.Needs, demand.Routing) is not null)
        {
            return Preference.LastResort;
        }

        var preference = PreferenceFor(candidate, demand);
        return preference == Preference.Sound && !canStartNow ? Preference.SecondChoice : preference;
    }
}
