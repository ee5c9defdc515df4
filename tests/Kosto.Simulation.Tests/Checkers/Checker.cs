using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

internal sealed record Violation(string Guarantee, string Problem)
{
    public override string ToString() => $"{Guarantee}: {Problem}";
}

/// <summary>Holds one guarantee against a finished run. It reads the chain and what really happened, never a party's own accounts.</summary>
internal abstract class Checker(string guarantee)
{
    public static IReadOnlyList<Checker> All { get; } =
    [
        new BoundedBill(), new AtomicDelivery(), new PaidWork(), new SolventBroker(), new Exit(), new Integrity(), new Confidentiality(),
        new CheatingDoesNotPay(), new BoundedLoss(), new HarmIsNotCheap(), new OfflineClient(), new OffChain(), new Conservation(), new NoSurprises(),
        new KeptWork(), new NoFreeCheckpoint(), new BoundedStorage(),
    ];

    public string Guarantee => guarantee;

    /// <returns>Each way in which the guarantee was broken.</returns>
    public abstract IEnumerable<string> Check(Run run);
}
