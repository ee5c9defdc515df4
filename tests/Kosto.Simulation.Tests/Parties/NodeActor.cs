namespace Kosto.Simulation;

internal sealed class NodeActor : Actor
{
    private const int ExchangesInARow = 3;

    public NodeActor(World world, int index)
        : base(world, Role.Node, $"node{index}") => Enclaves = new PacedEnclaves(this);

    public PacedEnclaves Enclaves { get; }

    public NodeService Service { get; private set; }

    /// <summary>A gwei a unit, unless it is changed before a start.</summary>
    public Amount Price { get; set; } = new(1_000_000_000_000_000_000);

    public Offer Offer => new()
    {
        Slots = 2,
        Token = World.Token,
        Price = Price,
        MinAlphaPpm = 0,
        Tariff = Sandbox.Tariff.Version,
        MemoryBytes = Terms.MaxMemoryBytes,
        StorageBytes = Terms.MaxStorageBytes,
        MaxBudget = Units.MaxBudget,
        MaxTimeoutSeconds = Errand.TimeoutSeconds,
    };

    /// <summary>Its first channel from the broker.</summary>
    public ChannelId Channel => World.Books.ChannelsOf(this).First().Id;

    public override void Dispose() => Enclaves.Dispose();

    protected override void OnStart(IBlobStore blobs, RemoteBroker broker) =>
        Service = new NodeService(Party, broker, Enclaves, blobs, new NodeOptions { Broker = World.Broker.Address, Offer = Offer, Watch = World.Setup.Watch }, this);

    protected override void OnStop() => Enclaves.OnCrash();

    protected override void Tick() => Do("tick", () => Service.TickAsync(default));

    protected override void Work() => Do("exchange", async () =>
    {
        var service = Service;
        for (var left = ExchangesInARow; left > 0 && await service.ExchangeAsync(default); left--)
        {
            World.Stir();
        }
    });
}
