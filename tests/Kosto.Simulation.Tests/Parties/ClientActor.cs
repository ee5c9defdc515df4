using Kosto.Client.Market;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Storage;

namespace Kosto.Simulation.Tests.Parties;

internal sealed class ClientActor(World world, int index) : Actor(world, Role.Client, $"client{index}")
{
    /// <summary>One for each of <see cref="World.Servers"/>.</summary>
    public IReadOnlyList<BrokerLink> Links { get; private set; }

    public BrokerLink Link => Links[0];

    /// <summary>Its first channel to the first broker.</summary>
    public ChannelId Channel => ChannelOf(Link);

    public IEnumerable<Errand> Errands => World.Errands.Where(errand => errand.Client == this);

    /// <summary>Lets a cheater lock other terms than its software made.</summary>
    public Func<Terms, Terms> ChangeTerms { get; set; }

    /// <summary>Lets a cheater submit another request than its user made.</summary>
    public Func<Errand, JobRequest, JobRequest> ChangeRequest { get; set; } = (_, request) => request;

    public Errand Take(JobScript job)
    {
        var errand = new Errand(this, job, World.Errands.Count);
        World.Errands.Add(errand);
        return errand;
    }

    public ChannelId ChannelOf(BrokerLink link) => World.Books.ChannelsOf(this).First(channel => channel.Payee == link.Broker).Id;

    /// <param name="link">By default the one to the first broker.</param>
    public async Task CloseByAgreementAsync(BrokerLink link = null)
    {
        link ??= Link;
        var (channel, admin) = (ChannelOf(link), new ChannelAdmin(Party));
        await link.SyncAsync(channel, default);
        await admin.ReleaseAsync(await admin.RefreshAsync(channel, default), await link.Api.ReleaseChannelAsync(channel, default), default);
    }

    public override void Dispose()
    {
    }

    protected override void OnStart(IBlobStore blobs) =>
        Links = [.. World.Servers.Select(server => new BrokerLink(Party, blobs, Reach(server), server.Address, new Uri($"sim://{server.Name}")) { MaxBond = World.Setup.MaxBond })];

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
