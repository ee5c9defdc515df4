using System.Runtime.CompilerServices;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Checkpoints;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Runtime;

/// <summary>A market on one thread. Time passes in rounds: the clock jumps, blocks are mined, and the parties act in a random order.</summary>
internal sealed class World : IDisposable
{
    /// <summary>The longest jump. With one fault that lasts, it leaves a third of a margin for the transaction.</summary>
    public const int IdleSeconds = 10 * 60;
    private const int HurriedSeconds = 60;
    private const int BusySeconds = 4;

    private readonly Scheduler _scheduler;
    private readonly PriorityQueue<Action, (long Time, int Order)> _appointments = new();
    private int _appointmentsMade;
    private long _busyUntil;

    /// <param name="seed">Decides all that the setup leaves open.</param>
    /// <param name="setup">The parties and their channels.</param>
    /// <param name="freshChain">A chain on which the channels have yet to be opened. By default a copy of a prepared market is used.</param>
    public World(int seed, MarketSetup setup, Func<SimulatedClock, SimulatedChain> freshChain = null)
    {
        var prepared = freshChain is null ? PreparedMarket.For(setup) : null;
        _scheduler = new Scheduler();
        (Setup, Dice, Clock) = (setup, new Dice(seed), new SimulatedClock(prepared?.Time ?? PreparedMarket.Genesis));
        (Trace, Network, Weather, Adversary) = (new Trace(Clock), new Network(this), new Weather(this), new Adversary(this));
        Checkpoints = new CheckpointLog(this);
        Chain = freshChain?.Invoke(Clock) ?? new SimulatedChain(prepared.Chain.Clone(Clock));
        Brokers = [.. Enumerable.Range(0, setup.Brokers).Select(index => new BrokerActor(this, index))];
        Clients = [.. Enumerable.Range(0, setup.Clients).Select(index => new ClientActor(this, index))];
        Nodes = [.. Enumerable.Range(0, setup.Nodes).Select(index => new NodeActor(this, index))];
        Actors = [.. Clients, .. Brokers, .. Nodes];
        Servers = [.. Brokers, .. Nodes.Where(node => node.TakesDirectJobs)];
        if (prepared is null)
        {
            PreparedMarket.Open(this);
        }
        else
        {
            prepared.CopyInto(this);
        }

        Books = new ChainBalances(this);
    }

    /// <summary>Raised in every round, after the parties have acted.</summary>
    public event Action EachRound;

    public MarketSetup Setup { get; }

    public Dice Dice { get; }

    public SimulatedClock Clock { get; }

    public long Now => Clock.Now;

    public Trace Trace { get; }

    public Network Network { get; }

    public Weather Weather { get; }

    public Adversary Adversary { get; }

    public SimulatedChain Chain { get; }

    public ChainBalances Books { get; }

    public Address Token { get; set; }

    /// <summary>The cheaters that compose their own moves, in a run that has them.</summary>
    public Coalition Coalition { get; set; }

    public IReadOnlyList<BrokerActor> Brokers { get; }

    public IReadOnlyList<ClientActor> Clients { get; }

    public IReadOnlyList<NodeActor> Nodes { get; }

    public IReadOnlyList<Actor> Actors { get; }

    /// <summary>The parties that take jobs from clients: the brokers, and then a direct node.</summary>
    public IReadOnlyList<Actor> Servers { get; }

    public BrokerActor Broker => Brokers[0];

    public ClientActor Client => Clients[0];

    public NodeActor Node => Nodes[0];

    /// <summary>Every job that a client set out to run.</summary>
    public List<Errand> Errands { get; } = [];

    /// <summary>Every run of a guest, as its enclave saw it.</summary>
    public List<SimulatedRun> Runs { get; } = [];

    public CheckpointLog Checkpoints { get; }

    /// <summary>The parties have begun to leave.</summary>
    public bool HasEnded { get; set; }

    /// <summary>The messages, and the rows and log lines of the broker and the nodes.</summary>
    public List<object> Exposed { get; } = [];

    /// <summary>Exceptions other than <see cref="KostoException"/>, each of which is a bug.</summary>
    public List<Exception> Surprises { get; } = [];

    /// <summary>Jobs are moving, so rounds are seconds apart.</summary>
    public bool IsBusy => Now < _busyUntil;

    public void Stir() => _busyUntil = Now + BusySeconds;

    /// <summary>A round will be held at exactly this time, and starts with the action.</summary>
    public void At(long time, Action action) => _appointments.Enqueue(action, (time, _appointmentsMade++));

    public void After(long seconds, Action action) => At(Now + seconds, action);

    /// <summary>Acts once, in the first round at whose end the condition holds.</summary>
    public void When(Func<bool> condition, Action action)
    {
        void Check()
        {
            if (condition())
            {
                EachRound -= Check;
                action();
            }
        }

        EachRound += Check;
    }

    /// <summary>Lets a party's task run on. Failing with a <see cref="KostoException"/> is part of life.</summary>
    public Task Spawn(Actor actor, Task task) => task.IsCompletedSuccessfully ? task : WatchAsync(actor, task);

    public void Pass(long seconds)
    {
        After(seconds, () => { });
        PassUntil(() => false, seconds);
    }

    /// <returns>Whether the condition came to hold in time.</returns>
    public bool PassUntil(Func<bool> condition, long limitSeconds)
    {
        for (var end = Now + limitSeconds; !condition(); Round())
        {
            if (Now >= end)
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>Holds rounds until the condition holds, which it must within two windows.</summary>
    public void PassUntil(Func<bool> condition, [CallerArgumentExpression(nameof(condition))] string text = "")
    {
        if (!PassUntil(condition, 2 * MarketSetup.WindowSeconds))
        {
            throw new TimeoutException($"It never came to {text}:\n{Trace}");
        }
    }

    /// <summary>Holds rounds until the task has ended.</summary>
    public T Await<T>(Task<T> task)
    {
        Await((Task)task);
        return task.Now();
    }

    public void Await(Task task)
    {
        PassUntil(() => task.IsCompleted, Timing.MarginSeconds);
        task.Now();
    }

    public void Round()
    {
        var busy = IsBusy;
        var seconds = busy ? Dice.Between(1, 2) : Chain.IsInUse ? HurriedSeconds : IdleSeconds;
        Clock.Jump(_appointments.TryPeek(out _, out var next) ? Math.Clamp(next.Time - Now, 1, seconds) : seconds);
        while (_appointments.TryPeek(out _, out next) && next.Time <= Now)
        {
            _appointments.Dequeue()();
        }

        Chain.MineRound(busy ? 1 : Chain.IsInUse ? Dice.Between(1, 3) : SimulatedChain.Confirmations + 1);
        Clock.Ring();
        _scheduler.Drain();
        foreach (var act in Dice.Shuffled([Weather.Strike, .. Actors.SelectMany(actor => actor.Acts(ticks: !busy || Dice.Chance(0.25)))]))
        {
            act();
            _scheduler.Drain();
        }

        EachRound?.Invoke();
        _scheduler.Drain();
    }

    public void Dispose()
    {
        foreach (var actor in Actors)
        {
            actor.Dispose();
        }

        Coalition?.Dispose();
        _scheduler.Dispose();
    }

    private async Task WatchAsync(Actor actor, Task task)
    {
        // Looking at the exception is far cheaper than throwing it again.
        await task.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        if (task.Exception?.InnerException is KostoException error)
        {
            Trace.Note(actor.Name, $"{error.Error}: {error.Message}");
            actor.Errors.Add(error);
        }
        else if (task.Exception is { } surprise)
        {
            Surprises.Add(surprise.InnerException);
        }
    }
}
