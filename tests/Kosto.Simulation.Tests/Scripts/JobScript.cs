using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>One job: what its guest does, and what its client does about it.</summary>
internal sealed record JobScript
{
    /// <summary>The work between two checkpoints: the least that a runner allows.</summary>
    public const long Spacing = 50_000_000;

    /// <summary>
    /// The work that a long checkpointed guest does in <see cref="StepSeconds"/>. It is no divisor of the spacing.
    /// </summary>
    public const long Stride = 26_000_000;

    public int Client { get; init; }

    /// <summary>Which of <see cref="World.Servers"/> is given the job.</summary>
    public int Server { get; init; }

    public long StartSeconds { get; init; }

    /// <summary>A little above the minimum charge, which keeps the ladder at about twenty steps.</summary>
    public long Budget { get; init; } = 1_200_000;

    public long Units { get; init; } = 1_150_000;

    /// <summary>A fixed reward, on a ladder of sixteen equal steps.</summary>
    public bool IsReward { get; init; }

    /// <summary>Null leaves it to the product's default.</summary>
    public int? Retries { get; init; } = 0;

    /// <summary>By default ten times the price of a job.</summary>
    public Amount? MaxPrice { get; init; }

    /// <summary>Without one, the client bids its default headroom.</summary>
    public bool HasMaxPrice { get; init; } = true;

    /// <summary>The client's ceiling is the cheapest node's price, so that a lock pays the same on chain as off it.</summary>
    public bool BidsLeast { get; init; }

    public IReadOnlyList<string> Avoid { get; init; } = [];

    /// <summary>How long the guest works between two reports of its steps.</summary>
    public long StepSeconds { get; init; } = 1;

    /// <summary>How many runs of the guest end with the runner's death.</summary>
    public int Deaths { get; init; }

    /// <summary>Whether it asks for checkpoints, which it gets where a node takes them.</summary>
    public bool Checkpoints { get; init; }

    /// <summary>
    /// How much work of its own a checkpointed run has done when it dies. By default it has done all.
    /// </summary>
    public long DiesAfter { get; init; } = long.MaxValue;

    /// <summary>
    /// A stretch of a checkpointed guest's work that has no safe point, and may carry it past its window.
    /// </summary>
    public (long From, long To)? LongCall { get; init; }

    /// <summary>How long the client stays away after handing the job over.</summary>
    public long AwaySeconds { get; init; }

    public bool Cancels { get; init; }

    public static JobScript Of(Dice dice, MarketSetup setup)
    {
        var reward = dice.Chance(0.2);
        return new JobScript
        {
            Client = dice.Between(0, setup.Clients - 1),
            Server = dice.Between(0, setup.HasDirectNode ? setup.Brokers : setup.Brokers - 1),
            StartSeconds = dice.Pick(0, 0, 0, dice.Between(1, 15), dice.Between(15, 3000)),
            IsReward = reward,
            Budget = reward ? 16 : 1_200_000,
            Units = reward ? dice.Between(1, 18) : dice.Between(950_000, 1_230_000),
            Retries = dice.Pick(0, 0, 1, 2),
            StepSeconds = dice.Chance(0.85) ? 1 : dice.Between(30, 500),
            Deaths = dice.Chance(0.15) ? 1 : 0,
            AwaySeconds = dice.Pick(0, 0, 0, dice.Between(2, 10), dice.Between(600, 7200)),
            Cancels = dice.Chance(0.08),
        };
    }
}
