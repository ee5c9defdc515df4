using Kosto.Broker.Nodes;
using Kosto.Protocol.Clocks;

namespace Kosto.Broker.Jobs;

/// <summary>What the end of an attempt does to its node's record.</summary>
internal static class NodeScores
{
    public static NodeRecord AfterFailure(NodeRecord node, Job job, Blame blame, LocalTime now) => node with
    {
        Standing = blame == Blame.Node
            ? node.Standing.AfterFault(now)
            : node.Standing.AfterComplaint(job.Terms.Channel, now),
    };

    public static NodeRecord AfterDelivery(NodeRecord node, Job job, int number, LocalTime now)
    {
        var attempt = job.Attempts[number];
        var pricing = job.Terms.Pricing;
        var budget = job.Terms.Budget.Count;
        var paid = (attempt.Price ?? pricing.Total).Scale(Math.Min(attempt.Units.Count, budget), budget);
        var fee = paid - pricing.LessFee(paid);

        // Half of the fee pays for the gas of the node's channel. The other half has gone to the client's credit.
        return node with
        {
            Standing = node.Standing.AfterDelivery(job.Terms.Channel),
            Fees = node.Fees + fee.Scale(1, 2),
            DeliveredAt = now,
        };
    }
}
