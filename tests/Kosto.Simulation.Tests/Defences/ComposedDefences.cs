using Kosto.Broker.Nodes;
using Kosto.Node.Attempts;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Defences;

/// <summary>The defences whose absence the coalition must find by itself. Each names only the kind of market to look in, and no move.</summary>
internal static class ComposedDefences
{
    /// <summary>What release 0.1.0 let every channel owe.</summary>
    private const int OldExposureClaims = 20;

    public static IReadOnlyList<Defence> All { get; } =
    [
        new("A channel's credit is less than opening it costs", CheatingDoesNotPay.Name, null,
            new Patch(typeof(WatchThresholds), nameof(WatchThresholds.CreditOf), call => OldCredit(call)))
        {
            AmongSeeds = script => HasStrangers(script) && HasSmallJobs(script) && script.Setup is { InToken: false, HasDirectNode: false },
        },
        new("A direct node claims at a loss what it may not forgive", PaidWork.Name, null,
            new Patch(typeof(Claim), "ClaimWhatIsNotForgivable"))
        {
            AmongSeeds = script => HasStrangers(script) && HasSmallJobs(script) && script.Setup is { HasDirectNode: true, Watch.UnbondedLocks: > 0 },
        },
        new("A node has one limit for all of a broker's channels", BoundedLoss.Name, null,
            new Patch(typeof(BrokerExposure), nameof(BrokerExposure.Of), _ => Amount.Zero))
        {
            AmongSeeds = script => HasSmallJobs(script) && script is { Coalition: CoalitionRole.Broker, Setup.Watch.MaxExposure: not null },
        },
        new("A node checks the currency of a delivery lock", AtomicDelivery.Name, null,
            new Patch(typeof(ChannelRequirements), nameof(ChannelRequirements.Refusal)), new Patch(typeof(OrderValidator), "Deliver", DeliverInAnyCurrency))
        {
            AmongSeeds = script => script is { Coalition: CoalitionRole.Broker, Setup: { GasIsMoney: false, InToken: false } },
        },
        new("Gas is reserved only for locks that would be claimed", HarmIsNotCheap.Name, null,
            new Patch(typeof(PayeeDefence), "ReserveFor", call => ReserveForEveryLock(call)))
        {
            AmongSeeds = script => HasStrangers(script) && script is { Faults: Faults.None, Setup.HasDirectNode: true },
        },
        new("A node proves that it has a machine of its own", HarmIsNotCheap.Name, null,
            new Patch(typeof(NodeVetting), nameof(NodeVetting.Check)))
        {
            AmongSeeds = script => HasStrangers(script) && script is { Faults: Faults.None, Setup.Watch.UnbondedLocks: 0 },
        },
    ];

    private static bool HasStrangers(Script script) => script is { Coalition: CoalitionRole.Strangers, Setup.GasIsMoney: true };

    private static bool HasSmallJobs(Script script) => script.Setup.JobPrice < script.Setup.ClaimCost;

    private static Amount OldCredit(Patch.Call call) => ((WatchThresholds)call.Target).ClaimCost(Address.NativeCoin).Scale(OldExposureClaims, 1);

    private static object DeliverInAnyCurrency(Patch.Call call) =>
        call.Original([(ChannelFacts)call.Arguments[0] with { Token = Address.NativeCoin }, .. call.Arguments[1..]]);

    private static GasReserve ReserveForEveryLock(Patch.Call call)
    {
        var locks = ((PayeeLedger)call.Arguments[1]).Locks;
        return new GasReserve(GasCosts.Close(locks.Count, locks.Count(held => held.Job is not null)));
    }
}
