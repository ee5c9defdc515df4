using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>The parties of a run and the channels between them.</summary>
internal sealed record MarketSetup
{
    /// <summary>Ten minutes more than the least that covers a job, so that the margins are all that protects anyone.</summary>
    public const long WindowSeconds = Errand.TimeoutSeconds + Timing.WorkLockSeconds + Timing.ClaimSeconds + Timing.MarginSeconds + 600;

    /// <summary>About the price of one job.</summary>
    public static readonly Amount Milliether = new(1_000_000_000_000_000);

    public static readonly Amount Gwei = new(1_000_000_000);

    public int Clients { get; init; } = 1;

    /// <summary>Every client has a channel to each broker, and every node works for each.</summary>
    public int Brokers { get; init; } = 1;

    /// <summary>The first node also takes jobs straight from clients, each of which has a channel to it.</summary>
    public bool HasDirectNode { get; init; }

    /// <summary>The base fee at which the channels were opened and the run starts. The suggested tip is a tenth of it.</summary>
    public Amount BaseFee { get; init; } = Gwei;

    /// <summary>What the first node asks for <see cref="JobUnits"/>. A reward is this much.</summary>
    public Amount JobPrice { get; init; } = Milliether;

    /// <summary>About the work of one job.</summary>
    public long JobUnits { get; init; } = 1_000_000;

    /// <summary>
    /// How many of the nodes, from the first on, take checkpoints. The others offer the terms' first version.
    /// </summary>
    public int NewNodes { get; init; }

    /// <summary>What the smallest unit of the market's currency is worth.</summary>
    public long WeiPerUnit { get; init; } = 1;

    /// <summary>What each party's wallet starts with, in the native coin and in the token.</summary>
    public Amount Funds { get; init; } = Milliether.Scale(10_000, 1);

    /// <summary>If set, the nodes hold only the price of this much gas when the run starts.</summary>
    public long? NodeWalletGas { get; init; }

    public int Nodes { get; init; } = 1;

    public long ClientWindowSeconds { get; init; } = WindowSeconds;

    public long NodeWindowSeconds { get; init; } = WindowSeconds;

    public Amount ClientDeposit { get; init; } = Milliether.Scale(20, 1);

    public Amount NodeDeposit { get; init; } = Milliether.Scale(20, 1);

    /// <summary>By default a node's channel opens with a whole deposit, so that a calm run needs no top-up.</summary>
    public Amount? FirstNodeDeposit { get; init; }

    /// <summary>The brokers joined an old market, and their endpoint lacks its first event.</summary>
    public bool LacksHistory { get; init; }

    public bool RequiresProof { get; init; }

    /// <summary>By default longer than the slowest guest takes for a step, with the longest round after it.</summary>
    public long StepSeconds { get; init; } = 2 * World.IdleSeconds;

    public Amount MaxCommitted { get; init; } = Milliether.Scale(1000, 1);

    public bool InToken { get; init; }

    /// <summary>Without a fee, the broker has no profit in which a loss could hide.</summary>
    public int FeePpm { get; init; }

    public WatchPolicy Watch { get; init; } = new();

    /// <summary>The largest bond that a client posts in a channel, or null for the product's default.</summary>
    public Amount? MaxBond { get; init; }

    /// <summary>Whether the parties weigh a claim against its gas, as they do on a real chain.</summary>
    public bool GasIsMoney => Watch.GasIsMoney == true;

    /// <summary>What claiming one lock costs at the start, in the market's currency.</summary>
    public Amount ClaimCost => ClaimCostAt(BaseFee);

    public static Amount TipAt(Amount baseFee) => baseFee.Scale(1, 10);

    public Amount ClaimCostAt(Amount baseFee) => CostOf(Allowances.ClaimGas, baseFee + TipAt(baseFee));

    /// <summary>The price of so much gas, in the market's currency.</summary>
    public Amount CostOf(long gas, Amount gasPrice) => gasPrice.Scale(gas, WeiPerUnit);
}
