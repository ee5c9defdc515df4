using Kosto.BrokerApi;
using Kosto.Core.Jobs;
using Kosto.Direct;
using Kosto.Node;
using Kosto.Payments.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Storage;

namespace Kosto.Simulation.Tests.Parties;

internal sealed class NodeActor : Actor
{
    private const int ExchangesInARow = 3;
    private const int MaxWaitingJobs = 100;

    private readonly int _termsVersion;
    private List<BrokerSession> _sessions;
    private DirectJobService _direct;

    public NodeActor(World world, int index)
        : base(world, Role.Node, $"node{index}")
    {
        Enclaves = new PacedEnclaves(this);
        TakesDirectJobs = index == 0 && world.Setup.HasDirectNode;
        Price = world.Setup.JobPrice.Scale(Offer.PricedUnits, world.Setup.JobUnits);
        _termsVersion = index < world.Setup.NewNodes ? Terms.CurrentVersion : Terms.FirstVersion;
    }

    public bool TakesDirectJobs { get; }

    public PacedEnclaves Enclaves { get; }

    public NodeService Service { get; private set; }

    /// <summary>By default a gwei a unit. A change takes effect at the next start.</summary>
    public Amount Price { get; set; }

    public Offer Offer => new()
    {
        Slots = 2,
        Token = World.Token,
        Price = Price,
        MinAlphaPpm = 0,
        Tariff = Sandbox.Metering.Tariff.Version,
        MemoryBytes = Terms.MaxMemoryBytes,
        StorageBytes = Terms.MaxStorageBytes,
        MaxBudget = Units.MaxBudget,
        MaxTimeoutSeconds = Errand.TimeoutSeconds,
        TermsVersion = _termsVersion,
    };

    /// <summary>Its first channel from the first broker.</summary>
    public ChannelId Channel => World.Books.ChannelsOf(this).First(channel => channel.Payer == World.Broker.Address).Id;

    /// <summary>Restarts with a new key handler, as after an upgrade or the restart of a VM.</summary>
    public void LoseKeys()
    {
        Crash(awaySeconds: 1);
        Enclaves.Forget();
    }

    /// <summary>Shuts down as at a signal, and starts again once it has nothing left to do.</summary>
    public void Drain() => Do("drain", async () =>
    {
        World.Stir();
        await Service.DrainAsync(default);
        Crash(awaySeconds: 1);
    });

    public override IClientApi ForClient(Address client) => _direct.EmbeddedBroker.ForClient(client);

    public override void Dispose() => Enclaves.Dispose();

    protected override void OnStart(IBlobStore blobs)
    {
        var options = new NodeOptions { Offer = Offer, Watch = World.Setup.Watch };
        _direct = TakesDirectJobs ? new DirectJobService(Party, Enclaves, blobs, new FaultyStore(World, Life, Disk.DirectBlobs), options, MaxWaitingJobs, this) : null;
        Service = _direct?.Node ?? new NodeService(Party, Enclaves, blobs, options, null, this);
        _sessions = [.. World.Brokers.Select(broker => Service.AddBroker(broker.Address, Reach(broker)))];
    }

    protected override void OnStop() => Enclaves.OnCrash();

    protected override void Tick()
    {
        Do("tick", () => Service.TickAsync(default));
        if (_direct is not null)
        {
            Do("direct tick", () => _direct.TickAsync(default));
            ServeDirectJobs();
        }
    }

    protected override void Work()
    {
        foreach (var (index, session) in _sessions.Index())
        {
            Do($"exchange {index}", () => ExchangeAsync(session));
        }

        if (_direct is not null)
        {
            ServeDirectJobs();
        }
    }

    /// <summary>Direct jobs need no network, so they are also served at each tick while that is down.</summary>
    private void ServeDirectJobs() => Do("direct exchange", () => _direct.ExchangeAsync(default));

    private async Task ExchangeAsync(BrokerSession session)
    {
        for (var left = ExchangesInARow; left > 0 && await session.ExchangeAsync(default); left--)
        {
            World.Stir();
        }
    }
}
