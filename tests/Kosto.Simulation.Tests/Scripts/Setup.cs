namespace Kosto.Simulation;

/// <summary>The parties of a run and the channels between them.</summary>
internal sealed record Setup
{
    /// <summary>Ten minutes more than the least that covers a job, so that the margins are all that protects anyone.</summary>
    public const long WindowSeconds = Errand.TimeoutSeconds + Timing.WorkLockSeconds + Timing.ClaimSeconds + Timing.MarginSeconds + 600;

    /// <summary>About the price of one job.</summary>
    public static readonly Amount Milliether = new(1_000_000_000_000_000);

    public int Clients { get; init; } = 1;

    public int Nodes { get; init; } = 1;

    public long ClientWindowSeconds { get; init; } = WindowSeconds;

    public long NodeWindowSeconds { get; init; } = WindowSeconds;

    public Amount ClientDeposit { get; init; } = Milliether.Scale(20, 1);

    public Amount NodeDeposit { get; init; } = Milliether.Scale(20, 1);

    /// <summary>By default a node's channel opens with a whole deposit, so that a calm run needs no top-up.</summary>
    public Amount? FirstNodeDeposit { get; init; }

    public bool RequiresProof { get; init; }

    /// <summary>By default longer than the slowest guest takes for a step, with the longest round after it.</summary>
    public long StepSeconds { get; init; } = 2 * World.IdleSeconds;

    public Amount MaxCommitted { get; init; } = Milliether.Scale(1000, 1);

    public bool InToken { get; init; }

    /// <summary>Without a fee, the broker has no profit in which a loss could hide.</summary>
    public int FeePpm { get; init; }

    public WatchPolicy Watch { get; init; } = new();
}
