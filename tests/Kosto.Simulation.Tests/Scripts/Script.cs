namespace Kosto.Simulation;

/// <summary>All that is decided before a run starts.</summary>
internal sealed record Script(int Seed)
{
    public Setup Setup { get; init; } = new();

    public IReadOnlyList<JobScript> Jobs { get; init; } = [new()];

    public IReadOnlyList<Cheat> Cheats { get; init; } = [];

    public Faults Faults { get; init; }

    /// <summary>How long the market runs before the parties leave. By default every lock has expired by then.</summary>
    public long Seconds { get; init; } = Errand.TimeoutSeconds + Timing.DeliveryLockSeconds + Timing.MarginSeconds;

    /// <summary>The parties leave without first collecting their jobs.</summary>
    public bool IsAbrupt { get; init; }

    /// <summary>Clients first ask the broker to agree to the close.</summary>
    public bool ClosesByAgreement { get; init; }

    public bool IsCalm => Faults == Faults.None && Cheats.Count == 0;

    /// <summary>The run of a seed: a tenth are calm, a fifth have only faults, and the rest have one or two cheating roles.</summary>
    public static Script Of(int seed)
    {
        var dice = new Dice(~seed);
        var kind = dice.Between(0, 9);
        var setup = new Setup { Clients = dice.Chance(0.15) ? 2 : 1, Nodes = dice.Chance(0.25) ? 2 : 1, FeePpm = dice.Pick(0, 0, 10_000), InToken = dice.Chance(0.04) };
        var script = new Script(seed)
        {
            Setup = kind > 0 && dice.Chance(0.15) ? setup with { Watch = new() { WithdrawAt = new Amount(1), WithdrawEverySeconds = 600 } } : setup,
            Jobs = [.. Enumerable.Range(0, dice.Pick(1, 1, 2, 2, 3)).Select(_ => JobScript.Of(dice, setup.Clients))],
            Faults = kind == 0 ? Faults.None : (Faults)dice.Between(kind <= 2 ? 1 : 0, 63),
            Seconds = dice.Pick(dice.Between(5, 40), dice.Between(60, 1800), dice.Between(3600, 9000), dice.Between(3600, 9000)),
            IsAbrupt = kind > 0 && dice.Chance(0.3),
            ClosesByAgreement = dice.Chance(0.3),
        };
        var roles = dice.Shuffled(Enum.GetValues<Role>()).Take(kind <= 2 ? 0 : dice.Between(1, 2));
        return script.With([.. roles.SelectMany(role => dice.Shuffled(Cheat.All.Where(cheat => cheat.Role == role)).Take(dice.Pick(1, 1, 2)))]);
    }

    public Script With(params Cheat[] cheats) => cheats.Aggregate(this with { Cheats = [.. Cheats, .. cheats] }, (script, cheat) => cheat.Prepare(script));

    public override string ToString() =>
        $"seed {Seed}: {Setup.Clients} client(s), {Setup.Nodes} node(s), {Jobs.Count} job(s), {Seconds} s, faults: {Faults}, cheats: {string.Join(", ", Cheats)}";
}
