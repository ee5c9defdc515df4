using System.Text;
using Kosto.BrokerApi;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Simulation.Tests.Parties;

/// <summary>A party: its key, its disk, the production code of its role in a process that can crash, and an operator who closes its channels.</summary>
internal abstract class Actor(World world, Role role, string name) : ILogger, IDisposable
{
    /// <summary>An operator whose close has failed this often tries it less often, or a close that can never succeed would fill every second of a run.</summary>
    private const int HastyCloses = 30;

    private readonly Dictionary<string, Task> _tasks = [];
    private readonly Dictionary<ChannelId, (int Count, long LastAt)> _closes = [];
    private bool _hasQuit;

    public World World => world;

    public Role Role => role;

    public string Name => name;

    public Account Account { get; } = new(SecretOf(name));

    public Address Address => Account.Address;

    public Disk Disk { get; } = new();

    public Life Life { get; private set; }

    public Party Party { get; private set; }

    public bool IsUp => Life is { IsOver: false };

    public bool IsHonest { get; set; } = true;

    /// <summary>It exchanges no messages.</summary>
    public bool IsCutOff { get; set; }

    /// <summary>The transactions of its software never reach the chain.</summary>
    public bool IsOffChain { get; set; }

    /// <summary>A method that its provider always refuses.</summary>
    public string RefusedMethod { get; set; }

    /// <summary>Its operator is closing every channel, without anyone's help.</summary>
    public bool IsLeaving { get; set; }

    public List<KostoException> Errors { get; } = [];

    public List<(LogLevel Level, string Text)> Logs { get; } = [];

    public static Secret SecretOf(string name) => new(Hash.Of(Encoding.UTF8.GetBytes(name)).ToArray());

    public T Read<T>(Func<IReader, T> body) => Disk.Store.ReadAsync(body).Now();

    /// <summary>Changes the store behind the software's back.</summary>
    public void Write(Action<IWriter> body) => Disk.Store.WriteAsync(body).Now();

    /// <summary>The contract's functions that its software has called with success during the run.</summary>
    public List<string> Calls() =>
        [.. Read(reader => reader.Scan(TransactionQueue.Mined, from: world.Books.OpenedAt + 1)).Where(sent => sent.Status == TransactionStatus.Succeeded).Select(sent => sent.Name)];

    public void Start()
    {
        if (IsUp || _hasQuit)
        {
            return;
        }

        Life = new Life(this);
        _tasks.Clear();
        var disk = new FaultyStore(world, Life, Disk.Blobs);
        var chain = new ChainClient(new Provider(world, Life), SimulatedChain.Deployment, SimulatedChain.Confirmations);
        Party = new Party(Account, chain, disk, world.Clock, world.Dice);
        OnStart(disk);
        Tick();
    }

    public void Stop()
    {
        OnStop();
        Life?.End();
    }

    public void Crash(long awaySeconds)
    {
        Stop();
        world.After(awaySeconds, Start);
    }

    /// <summary>Its software never runs again.</summary>
    public void Quit()
    {
        _hasQuit = true;
        Stop();
    }

    /// <param name="ticks">Whether its watcher's interval has passed.</param>
    public IEnumerable<Action> Acts(bool ticks) => !IsUp ? [] : [ticks ? Tick : () => { }, world.Network.IsDown ? () => { } : Work, CloseChannels];

    /// <summary>A server, as this party's present process reaches it.</summary>
    public RemoteBroker Reach(Actor server) => new(world, Life, server);

    /// <summary>What answers a client's calls to this party.</summary>
    public virtual IClientApi ForClient(Address client) => throw new NotSupportedException($"{name} serves no clients.");

    /// <summary>What answers a node's calls to this party.</summary>
    public virtual INodeApi ForNode(Address node) => throw new NotSupportedException($"{name} serves no nodes.");

    public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception exception, Func<TState, Exception, string> formatter)
    {
        var text = formatter(state, exception);
        Logs.Add((logLevel, text));
        world.Exposed.Add(text);
        if (exception is not (null or KostoException))
        {
            world.Surprises.Add(exception);
        }
    }

    public bool IsEnabled(LogLevel logLevel) => true;

    public IDisposable BeginScope<TState>(TState state) => null;

    public abstract void Dispose();

    protected abstract void OnStart(IBlobStore blobs);

    protected virtual void OnStop()
    {
    }

    /// <summary>Looks at the chain.</summary>
    protected abstract void Tick();

    /// <summary>Deals with the other parties.</summary>
    protected abstract void Work();

    /// <summary>Starts a task, unless the last of that name is still running.</summary>
    protected void Do(string task, Func<Task> start)
    {
        if (IsUp && _tasks.GetValueOrDefault(task) is not { IsCompleted: false })
        {
            _tasks[task] = world.Spawn(this, start());
        }
    }

    private void CloseChannels()
    {
        if (!IsLeaving)
        {
            return;
        }

        // A service settles by itself, unless it has nothing to gain.
        var settlesAfter = role == Role.Client ? 0 : World.IdleSeconds;
        foreach (var listed in Read(reader => ChannelAdmin.List(reader, Ledgers.Live)))
        {
            var channel = world.Chain[listed.Facts.Id];
            var isDue = channel.Phase == ChannelPhase.Open || (channel.Phase == ChannelPhase.Closing && world.Now >= channel.ClosesAt + settlesAfter);
            var tried = _closes.GetValueOrDefault(channel.Id);
            if (isDue && (tried.Count < HastyCloses || world.Now >= tried.LastAt + World.IdleSeconds))
            {
                Do($"close {channel.Id}", () =>
                {
                    _closes[channel.Id] = (tried.Count + 1, world.Now);
                    return new ChannelAdmin(Party).CloseAloneAsync(channel.Id, default);
                });
            }
        }
    }
}
