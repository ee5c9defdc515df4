using Kosto.Broker.Dispatch;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Runtime;

[Flags]
internal enum Faults
{
    None = 0,
    Messages = 1,
    Crashes = 2,
    FullDisks = 4,
    Reorganisations = 8,
    FeeSpikes = 16,
    ProviderErrors = 32,
    GasShifts = 64,
}

/// <summary>
/// Brings about the faults that are nobody's doing. The protocol assumes that an honest party gets a transaction confirmed
/// within <see cref="Timing.MarginSeconds"/>, so a fault that lasts is followed by a margin without another.
/// </summary>
internal sealed class Weather(World world)
{
    /// <summary>How many lines of the tally are faults.</summary>
    public const int Kinds = 19;

    private const int LongestFaultSeconds = 10 * 60;

    /// <summary>Well below the most that a party will bid, above which the protocol promises nothing.</summary>
    private static readonly Amount HighestSpike = MarketSetup.Gwei.Scale(200, 1);

    private Amount _usualBaseFee = world.Setup.BaseFee;
    private long _nextLongFault;
    private long _nextReorganisation;

    public Faults Faults { get; set; }

    public bool Has(Faults fault) => (Faults & fault) != 0;

    public void Strike()
    {
        var dice = world.Dice;
        var actor = dice.Pick(world.Actors);
        if (Has(Faults.Crashes) && actor.Disk.WritesUntilCrash <= 0 && dice.Chance(world.IsBusy ? 0.2 : 0.08))
        {
            (actor.Disk.WritesUntilCrash, actor.Disk.CrashesBeforeCommit) = (dice.Between(1, 5), dice.Chance(0.5));
        }

        if (Has(Faults.Crashes) && actor.IsUp && dice.Chance(0.03) && TakeLongFault() is { } away)
        {
            world.Trace.Count(actor.Name, "fault: away for minutes");
            actor.Crash(away);
        }

        if (Has(Faults.Crashes))
        {
            MaybeLoseKeys(dice.Pick(world.Servers));
        }

        if (Has(Faults.FullDisks) && !actor.Disk.IsFull && dice.Chance(0.08) && (world.IsBusy && dice.Chance(0.8) ? dice.Between(2, 12) : TakeLongFault()) is { } full)
        {
            actor.Disk.IsFull = true;
            world.After(full, () => actor.Disk.IsFull = false);
        }

        if (Has(Faults.FeeSpikes) && world.Chain.IsInUse && dice.Chance(0.2) && TakeLongFault() is { } spike)
        {
            world.Trace.Count("chain", "fault: base fee spikes");
            world.Chain.SetBaseFee(Amount.Min(_usualBaseFee.Scale(dice.Between(5, 200), 1), HighestSpike));
            world.After(spike * 3, () => world.Chain.SetBaseFee(_usualBaseFee));
        }

        if (Has(Faults.GasShifts) && dice.Chance(0.04) && TakeLongFault() is not null)
        {
            _usualBaseFee = dice.Pick(Markets.BaseFees);
            world.Trace.Count("chain", "fault: gas price changes for good");
            world.Trace.Note("chain", $"base fee {_usualBaseFee}");
            world.Chain.SetGasPrice(_usualBaseFee);
        }

        if (Has(Faults.Reorganisations) && world.Chain.IsInUse && world.Now >= _nextReorganisation && dice.Chance(0.3))
        {
            _nextReorganisation = world.Now + LongestFaultSeconds;
            var drops = dice.Chance(0.5);
            world.Trace.Count("chain", drops ? "fault: reorganisation drops transactions" : "fault: reorganisation");
            world.Chain.Reorganise(dice.Between(1, SimulatedChain.Confirmations), drops);
        }
    }

    /// <summary>A job seldom waits for more than a round, so this strikes far more often while one does.</summary>
    private void MaybeLoseKeys(Actor server)
    {
        var hasWaitingJobs = server.Read(reader => JobQueueTable.Count(reader)) > 0;
        if (!server.IsUp || !server.IsHonest || !world.IsBusy || !world.Dice.Chance(hasWaitingJobs ? 0.25 : 0.01))
        {
            return;
        }

        world.Trace.Count(server.Name, "fault: enclave loses its keys");
        (server as BrokerActor)?.LoseKeys();
        (server as NodeActor)?.LoseKeys();
    }

    private int? TakeLongFault()
    {
        if (world.Now < _nextLongFault)
        {
            return null;
        }

        var seconds = world.Dice.Between(60, LongestFaultSeconds);
        _nextLongFault = world.Now + seconds + Timing.MarginSeconds;
        return seconds;
    }
}
