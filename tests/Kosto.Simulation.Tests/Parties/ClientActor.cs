namespace Kosto.Simulation;

internal sealed class ClientActor(World world, int index) : Actor(world, Role.Client, $"client{index}")
{
    public BrokerLink Link { get; private set; }

    public ChannelId Channel => World.Books.ChannelsOf(this).First().Id;

    public IEnumerable<Errand> Errands => World.Errands.Where(errand => errand.Client == this);

    /// <summary>Lets a cheater lock other terms than its software made.</summary>
    public Func<Terms, Terms> ChangeTerms { get; set; }

    public Errand Take(JobScript job)
    {
        var errand = new Errand(this, job, World.Errands.Count);
        World.Errands.Add(errand);
        return errand;
    }

    public async Task CloseByAgreementAsync()
    {
        var (link, admin) = (Link, new ChannelAdmin(Party));
        await link.SyncAsync(Channel, default);
        await admin.ReleaseAsync(await admin.RefreshAsync(Channel, default), await link.Api.ReleaseChannelAsync(Channel, default), default);
    }

    public override void Dispose()
    {
    }

    protected override void OnStart(IBlobStore blobs, RemoteBroker broker) => Link = new BrokerLink(Party, blobs, broker, World.Broker.Address, new Uri("sim://broker"));

    /// <summary>A client does not watch the chain.</summary>
    protected override void Tick()
    {
    }

    protected override void Work()
    {
        foreach (var errand in Errands.Where(errand => errand.IsDue))
        {
            Do($"job {errand.Number}", errand.AdvanceAsync);
        }
    }
}
