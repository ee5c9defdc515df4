using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>One run, top to bottom: start the market, let it work, let every honest party leave on its own, and check.</summary>
internal sealed class Run : IDisposable
{
    /// <summary>Beyond the window: a margin each for the start of a close and its settlement, and two for a channel that was still being opened.</summary>
    public const long ExitSeconds = MarketSetup.WindowSeconds + (4 * Timing.MarginSeconds);

    private readonly Composer _composer;

    public Run(Script script, Func<SimulatedClock, SimulatedChain> freshChain = null)
    {
        (Script, World) = (script, new World(script.Seed, script.Setup, freshChain));
        foreach (var cheat in script.Cheats)
        {
            cheat.Install(World);
        }

        foreach (var actor in World.Actors)
        {
            actor.Start();
        }

        World.Stir();
        World.PassUntil(() => World.Brokers.All(broker => broker.HasOffers), 10);
        World.Weather.Faults = script.Faults;
        foreach (var job in script.Jobs)
        {
            World.Clients[job.Client].Take(job);
        }

        if (script.DrainSeconds is { } seconds)
        {
            World.After(seconds, World.Node.Drain);
        }

        if (script.Coalition != CoalitionRole.None)
        {
            World.Coalition = new Coalition(World, script.Coalition);
            _composer = new Composer(World.Coalition);
        }
    }

    public Script Script { get; }

    public World World { get; }

    /// <summary>How many transactions were sent before the parties began to leave.</summary>
    public int TransactionsBeforeExit { get; private set; }

    /// <summary>The last block before the honest parties began to leave.</summary>
    public long BlockBeforeExit { get; private set; }

    /// <summary>The channels that were open in that block.</summary>
    public IReadOnlyList<ChannelFacts> OpenBeforeExit { get; private set; }

    /// <summary>The jobs whose result lay at the broker when their client came back for the last time.</summary>
    public IReadOnlyList<Errand> Waiting { get; private set; } = [];

    /// <summary>The channels of honest parties that were not paid out when the time for leaving was over.</summary>
    public IReadOnlyList<ChannelFacts> Stuck { get; private set; }

    public IReadOnlyList<Violation> Violations { get; private set; }

    public static Run Play(Script script, Action<World> arrange = null, Func<SimulatedClock, SimulatedChain> freshChain = null)
    {
        using var run = new Run(script, freshChain);
        arrange?.Invoke(run.World);
        run.World.Pass(script.Seconds);
        run.Finish();
        return run;
    }

    public void Finish()
    {
        // The coalition ends first, since an operator who closes channels by hand would claim what the software forgives.
        _composer?.Finish();
        if (!Script.IsAbrupt)
        {
            Collect();
        }

        TransactionsBeforeExit = World.Chain.Broadcasts;
        BlockBeforeExit = World.Chain.Reader.Node.BlockAsync().Now().Number;
        OpenBeforeExit = [.. World.Chain.Channels.Where(channel => channel.Phase == ChannelPhase.Open)];
        Leave();
        foreach (var node in World.Nodes.Where(node => !node.TakesDirectJobs || !HasCheckpointsAt(node)))
        {
            node.Quit();
        }

        // A client that has left its channel comes back once more, for any secret that it paid for on chain.
        (World.Network.IsDown, World.Weather.Faults) = (false, Faults.None);
        World.PassUntil(() => World.Clients.All(client => !client.IsHonest || client is { IsUp: true, Disk.IsFull: false }), Timing.MarginSeconds);
        World.Chain.Mine(SimulatedChain.Confirmations);
        Recall(errand => errand.Stored?.Deliveries.Count > 0, Errand.PatienceSeconds + World.IdleSeconds);
        LetCheckpointsExpire();
        Violations = [.. Checker.All.SelectMany(checker => checker.Check(this).Select(problem => new Violation(checker.Guarantee, problem)))];
        Outcomes.Count(World);
    }

    public void Dispose() => World.Dispose();

    public override string ToString() => $"{Script}\n{string.Join('\n', Violations ?? [])}";

    private void Collect()
    {
        World.PassUntil(() => World.Errands.All(errand => !errand.Client.IsHonest || errand.HasBegun), Timing.WorkLockSeconds);
        Waiting = [.. World.Errands.Where(errand => errand.Served?.Status is JobStatus.Ready or JobStatus.Delivering)];
        Recall(errand => true, Script.HasCheaters ? World.IdleSeconds : Timing.DeliveryLockSeconds);
    }

    private void Recall(Func<Errand, bool> wanted, long limitSeconds)
    {
        var errands = World.Errands.Where(errand => errand.Client.IsHonest && !errand.IsOver && wanted(errand)).ToList();
        errands.ForEach(errand => errand.Recall());
        World.PassUntil(() => errands.All(errand => errand.IsOver), limitSeconds);
    }

    private bool HasCheckpointsAt(Actor server) =>
        World.Checkpoints.Watches.Any(watch => watch.Errand.Server == server);

    /// <summary>
    /// Jumps to when every record of a checkpointed job has expired, and gives its server time to notice.
    /// </summary>
    private void LetCheckpointsExpire()
    {
        if (!World.Checkpoints.Watches.Any())
        {
            return;
        }

        World.Errands.ForEach(errand => errand.Abandon());
        var keptUntil = World.Checkpoints.All.Max(taken => taken.Run.Terms.KeepUntil);
        World.Clock.Jump(Math.Max(0, keptUntil + (2 * Timing.DeliveryLockSeconds) - World.Now));
        World.PassUntil(
            () => World.Checkpoints.Watches.All(watch => watch.Row is null && !watch.OnDisk.Any()), ExitSeconds);
    }

    private void Leave()
    {
        World.HasEnded = true;
        World.Errands.ForEach(errand => errand.Suspend());
        var honest = World.Actors.Where(actor => actor.IsHonest).ToList();
        foreach (var (client, link) in World.Clients.Where(client => client.IsUp).SelectMany(client => client.Links.Select(link => (client, link))))
        {
            // Folding first takes from the broker every lock that it has freed too soon.
            World.Spawn(client, Script.ClosesByAgreement && client.IsHonest ? client.CloseByAgreementAsync(link) : link.SyncAsync(client.ChannelOf(link), default));
        }

        World.Network.IsDown = true;
        honest.ForEach(actor => World.After(World.Dice.Pick(1, World.IdleSeconds), () => actor.IsLeaving = true));
        var live = honest.SelectMany(World.Books.ChannelsOf).Where(channel => channel.Phase != ChannelPhase.Closed);
        World.PassUntil(() => !World.Chain.IsInUse && !live.Any(), ExitSeconds);
        Stuck = [.. live.Distinct()];
    }
}
