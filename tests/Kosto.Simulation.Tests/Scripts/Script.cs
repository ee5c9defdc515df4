using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>All that is decided before a run starts.</summary>
internal sealed record Script(int Seed)
{
    public MarketSetup Setup { get; init; } = new();

    public IReadOnlyList<JobScript> Jobs { get; init; } = [new() { BidsLeast = true }];

    public IReadOnlyList<Cheat> Cheats { get; init; } = [];

    public Faults Faults { get; init; }

    /// <summary>How long the market runs before the parties leave. By default every lock has expired by then.</summary>
    public long Seconds { get; init; } = Errand.TimeoutSeconds + Timing.DeliveryLockSeconds + Timing.MarginSeconds;

    /// <summary>The parties leave without first collecting their jobs.</summary>
    public bool IsAbrupt { get; init; }

    /// <summary>
    /// When the first node is told to shut down. It hands its jobs on, and starts again once it is idle.
    /// </summary>
    public long? DrainSeconds { get; init; }

    /// <summary>Clients first ask the broker to agree to the close.</summary>
    public bool ClosesByAgreement { get; init; }

    /// <summary>The part that a coalition plays with moves of its own composing.</summary>
    public CoalitionRole Coalition { get; init; }

    public bool HasCheaters => Cheats.Count > 0 || Coalition != CoalitionRole.None;

    public bool IsCalm => Faults == Faults.None && !HasCheaters;

    /// <summary>The run of a seed: a tenth are calm, a fifth have only faults, a fifth have a coalition, and in half one or two roles play written cheats.</summary>
    /// <remarks>Every third seed has long jobs with checkpoints.</remarks>
    public static Script Of(int seed)
    {
        var dice = new Dice(~seed);
        var kind = dice.Between(0, 9);
        var hasCheckpoints = seed % 3 == 2;
        if (kind >= 8)
        {
            var composed = Composed(seed, dice);
            return hasCheckpoints && composed.Jobs.Count > 0 ? LongJobs.Draw(composed, dice) : composed;
        }

        var setup = Markets.Draw(dice, gasIsMoney: dice.Chance(0.5));
        var script = new Script(seed)
        {
            Setup = kind > 0 && dice.Chance(0.15) ? setup with { Watch = setup.Watch with { WithdrawAt = new Amount(1), WithdrawEverySeconds = 600 } } : setup,
            Jobs = [.. Enumerable.Range(0, dice.Pick(1, 1, 2, 2, 3)).Select(_ => JobScript.Of(dice, setup))],
            Faults = kind == 0 ? Faults.None : DrawFaults(dice, setup, least: kind <= 2 ? 1 : 0),
            Seconds = dice.Pick(dice.Between(5, 40), dice.Between(60, 1800), dice.Between(3600, 9000), dice.Between(3600, 9000)),
            IsAbrupt = kind > 0 && dice.Chance(0.3),
            ClosesByAgreement = dice.Chance(0.3),
        };
        var roles = dice.Shuffled(Enum.GetValues<Role>()).Take(kind <= 2 ? 0 : dice.Between(1, 2));
        script = hasCheckpoints ? LongJobs.Draw(script, dice) : script;

        // Most faults and cheats end an attempt early, so a long job would seldom get far against as many of them.
        script = hasCheckpoints && kind > 2 && dice.Chance(0.5) ? script with { Faults = Faults.None } : script;
        IEnumerable<Cheat> CheatsOf(Role role)
        {
            var kinds = hasCheckpoints && dice.Chance(0.7) ? Cheat.OnCheckpoints : Cheat.OnPayments;
            return dice.Shuffled(kinds.Where(cheat => cheat.Role == role))
                .Take(hasCheckpoints && dice.Chance(0.6) ? 1 : dice.Pick(1, 1, 2));
        }

        return script.With([.. roles.SelectMany(CheatsOf)]);
    }

    public Script With(params Cheat[] cheats) => cheats.Aggregate(this with { Cheats = [.. Cheats, .. cheats] }, (script, cheat) => cheat.Prepare(script));

    public override string ToString() =>
        $"seed {Seed}: {Markets.Describe(Setup)}, {Jobs.Count} job(s), {Seconds} s, "
        + $"{(DrainSeconds is null ? "" : "a drain, ")}faults: {Faults}, coalition: {Coalition}, "
        + $"cheats: {string.Join(", ", Cheats)}";

    /// <summary>A coalition's run lasts as long as its moves do. Most have no faults, so that the cost of its harm can be told from theirs.</summary>
    private static Script Composed(int seed, Dice dice)
    {
        var role = dice.Chance(0.3) ? CoalitionRole.Broker : CoalitionRole.Strangers;
        var setup = Markets.Draw(dice, gasIsMoney: dice.Chance(0.85));
        setup = role == CoalitionRole.Strangers && dice.Chance(0.3) ? setup with { HasDirectNode = true } : setup;
        setup = setup.GasIsMoney && dice.Chance(0.3) ? setup with { FirstNodeDeposit = setup.ClaimCost.Scale(10, 1) } : setup;
        var faults = dice.Chance(0.6) ? Faults.None : DrawFaults(dice, setup, least: 1);
        return new Script(seed)
        {
            Coalition = role,
            Setup = faults == Faults.None && setup.GasIsMoney ? setup with { NodeWalletGas = Markets.LeanWalletGas } : setup,
            Jobs = [.. Enumerable.Range(0, role == CoalitionRole.Broker ? dice.Pick(0, 1, 2) : dice.Pick(0, 0, 0, 1)).Select(_ => JobScript.Of(dice, setup))],
            Faults = faults,
            Seconds = 1,
        };
    }

    private static Faults DrawFaults(Dice dice, MarketSetup setup, int least) => (Faults)dice.Between(least, setup.GasIsMoney ? 127 : 63);
}
