using Kosto.BrokerApi.Messages;

namespace Kosto.Node.Attempts;

/// <summary>Why a node turns down an assignment. The broker passes it on to the client.</summary>
/// <param name="Clause">The end of a sentence that starts "The node".</param>
internal sealed record OrderRefusal(string Clause)
{
    public static readonly OrderRefusal NoNewWork = new("is taking no new work");
    public static readonly OrderRefusal UnacceptableTimes = new("does not accept the job's times");
    public static readonly OrderRefusal WindowTooShort = new("has no channel whose window outlasts the job");
    public static readonly OrderRefusal NoFreeSlot = new("has no free slot");

    /// <param name="objection">What the node's offer says against the job.</param>
    public static OrderRefusal OutsideOffer(string objection) => new(objection);

    public static OrderRefusal MarginTooShort(long leastSeconds) => new($"asks for a margin of {leastSeconds} s");

    public Problem ToProblem() => new(KostoError.NoOffer, $"The node {Clause}.");
}
