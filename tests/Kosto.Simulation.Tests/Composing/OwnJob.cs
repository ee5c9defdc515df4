using Kosto.Client.Jobs;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>A job whose terms the coalition made up, and whose ladders it therefore knows.</summary>
internal sealed class OwnJob : IDisposable
{
    /// <summary>Longer than honest nodes accept, so that only the coalition's own can be given the job.</summary>
    public const long LongTimeoutSeconds = Errand.TimeoutSeconds + 300;

    public OwnJob(Coalition coalition, OwnChannel channel, int feePpm)
    {
        var (world, habits) = (coalition.World, coalition.Habits);
        var request = new JobRequest(Guest.Program);
        var kind = habits.Does("reward", 0.25) ? PricingKind.Reward : PricingKind.Metered;
        var budget = kind == PricingKind.Reward ? new Units(4) : PickBudget(habits);
        var isForOwnNodes = coalition.Nodes.Count > 0 && habits.Does("long timeout", 0.7);
        var deadline = world.Now + (isForOwnNodes ? LongTimeoutSeconds : habits.Pick("timeout", 90, Errand.TimeoutSeconds, Errand.TimeoutSeconds));
        var attempts = channel.Payer is BrokerActor ? 1 : habits.Pick("attempts", 1, 1, 2, Terms.MaxAttempts);
        (Channel, Package) = (channel, Package.Seal(request, "", world.Dice, default));
        Ladders = [.. Enumerable.Range(0, attempts).Select(attempt => new Ladder(Package.Keys.Job, attempt, kind, budget))];
        Terms = new Terms
        {
            Version = Terms.FirstVersion,
            Channel = channel.Id,
            Program = Package.Program,
            Input = Package.Input,
            Tariff = Sandbox.Metering.Tariff.Version,
            Budget = budget,
            MemoryBytes = request.MemoryBytes,
            StorageBytes = request.StorageBytes,
            Pricing = new Pricing(kind, coalition.PickAmount("price"), habits.Pick("alpha", 0, 500_000, 800_000, Pricing.Million, Pricing.Million), feePpm),
            Policy = SimulatedPlatforms.Policy.ToJson(),
            CreatedAt = world.Now,
            Deadline = deadline,
            KeepUntil = deadline + habits.Pick("keeping", 0, MarketSetup.WindowSeconds, Timing.DefaultWindowSeconds),
            Ladders = [.. Ladders.Select(ladder => habits.Does("false ladder", 0.04) ? world.Dice.NewSalt() : ladder.Root)],
        };
        Id = Terms.ComputeId();
        PaysNodePrice = habits.Does("pay the node's price", 0.4);
        Price = channel.Payer is BrokerActor && PaysNodePrice ? habits.Pick("node's price", Terms.Pricing.Total, world.Node.Offer.PriceWithFee(budget, feePpm)) : null;
        Locks = new JobLocks(Terms, Id, Price);
    }

    /// <summary>What the guest of each such job does on an honest node.</summary>
    public static JobScript Script { get; } = new();

    public OwnChannel Channel { get; }

    public Package Package { get; }

    public IReadOnlyList<Ladder> Ladders { get; }

    public Terms Terms { get; }

    public JobId Id { get; }

    /// <summary>Its price is a ceiling. Otherwise it is paid in full, as in release 0.1.0.</summary>
    public bool PaysNodePrice { get; }

    /// <summary>What the coalition, as a broker, offers the node in place of the ceiling.</summary>
    public Amount? Price { get; }

    public JobLocks Locks { get; }

    /// <summary>Nothing more can come of it.</summary>
    public bool IsOver { get; set; }

    public static Units PickBudget(Habits habits) => new(habits.Pick("budget", Ladder.MinimumUnits, Ladder.MinimumUnits, 1_050_000));

    /// <summary>An expiry for a delivery lock: the usual one, or one at an edge of what payees accept.</summary>
    public static long PickExpiry(Coalition coalition) =>
        coalition.World.Now + Timing.DeliveryLockSeconds + coalition.Habits.Pick("expiry", 0, 0, 0, -Timing.MarginSeconds / 2, Timing.MarginSeconds, -Timing.MarginSeconds);

    public void Dispose() => Package.Dispose();
}
