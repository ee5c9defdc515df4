using Kosto.Attestation.Messages;
using Kosto.Broker.Nodes;
using Kosto.Core.Enclaves;

namespace Kosto.Broker.Dispatch;

/// <summary>
/// Which nodes a request may go to in one round of matching. A worse node is passed over only for what a better one can
/// serve, so neither a bad node nor a false complaint can keep a job from running.
/// </summary>
internal sealed class NodeChoice(NodeRegistry board, IReadOnlyList<Candidate> candidates, long now)
{
    private readonly Dictionary<Demand, Preference> _bestAvailable = new(ReferenceEqualityComparer.Instance);
    private readonly List<(Demand Demand, Address Node, Amount Needed)> _shortfalls = [];

    private enum Preference
    {
        Sound,

        /// <summary>It would be paid the whole ceiling, or is too much of a risk for the job's last attempt.</summary>
        Second,

        /// <summary>It has failed this job, or is being backed off from.</summary>
        Failing,
    }

    /// <summary>The nodes that would have suited a request, if their channel had held more.</summary>
    public IReadOnlyList<(Demand Demand, Address Node, Amount Needed)> Shortfalls => _shortfalls;

    public bool Allows(Candidate candidate, Demand demand)
    {
        if (board.Objection(candidate, demand.Needs, demand.Routing) is not null)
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
            _shortfalls.Add((demand, candidate.Node.Address, pay));
            return false;
        }

        return true;
    }

    private Preference PreferenceFor(Candidate candidate, Demand demand)
    {
        var (node, routing) = (candidate.Node, demand.Routing);
        if (routing.Tried.Contains(node.Address) || node.Standing.IsBackedOffFor(routing.Channel, now))
        {
            return Preference.Failing;
        }

        var isUnknownForRetry = routing.Tried.Count > 0 && node.Standing.Delivered == 0;
        var isRisky = routing.IsLastAttempt && (isUnknownForRetry || node.Standing.HasFailedLately(routing.Channel));
        var costsTheCeiling = routing.AtNodePrice && !node.TakesOwnPrice;
        return isRisky || costsTheCeiling ? Preference.Second : Preference.Sound;
    }

    private Preference BestAvailable(Demand demand)
    {
        if (!_bestAvailable.TryGetValue(demand, out var best))
        {
            best = candidates.Select(candidate => AvailabilityOf(candidate, demand)).Min();
            _bestAvailable[demand] = best;
        }

        return best;
    }

    /// <summary>An idle node holds a request back from every worse one. A busy one holds it back only from a failing one, and only while there is time.</summary>
    private Preference AvailabilityOf(Candidate candidate, Demand demand)
    {
        var isWorking = candidate.Node.Running > 0;
        var isIdle = candidate.FreeSlots > 0;
        var isFunded = candidate.Capacity >= demand.Routing.NodePay(candidate.Node, demand.Needs);
        var isAvailable = (isIdle && isFunded) || (demand.IsPatient && (isWorking || isIdle));
        if (!isAvailable || board.Objection(candidate, demand.Needs, demand.Routing) is not null)
        {
            return Preference.Failing;
        }

        var preference = PreferenceFor(candidate, demand);
        return (isIdle && isFunded) || preference == Preference.Failing ? preference : Preference.Second;
    }
}
