using Kosto.Attestation.Platforms;
using Kosto.Broker;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Storage;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Parties;

internal sealed class BrokerActor(World world, int index) : Actor(world, Role.Broker, index == 0 ? "broker" : $"broker{index}")
{
    /// <summary>It outlives a crash, as one with sealed keys does, but not <see cref="LoseKeys"/>.</summary>
    public InProcessManager Manager { get; private set; } = new(SimulatedPlatforms.Genuine, world.Clock, world.Dice);

    public BrokerService Service { get; private set; }

    /// <summary>The window that it tells clients its channels to nodes have, if that is not the truth.</summary>
    public long? ClaimedWindowSeconds { get; set; }

    /// <summary>Lets a cheater answer the first node in its software's place.</summary>
    public INodeApi StandIn { get; set; }

    public bool HasOffers =>
        Read(Service.NodeRegistry.Read).Count(listed => listed.FreeSlots > 0 && World.Nodes.Any(node => node.Price == listed.Node.Offer.Price)) == World.Nodes.Count;

    public Job Job(JobId id) => Read(reader => reader.Find(Kosto.Broker.Jobs.Job.Table, $"{id}"));

    /// <summary>Restarts with a new attestation manager, as after an upgrade or the restart of a VM.</summary>
    public void LoseKeys(IPlatform build = null)
    {
        Crash(awaySeconds: 1);
        Manager.Dispose();
        Manager = new InProcessManager(build ?? SimulatedPlatforms.Genuine, World.Clock, World.Dice);
    }

    public override IClientApi ForClient(Address client) => Service.ForClient(client);

    public override INodeApi ForNode(Address node) => StandIn is not null && node == World.Node.Address ? StandIn : Service.ForNode(node);

    public override void Dispose() => Manager.Dispose();

    protected override void OnStart(IBlobStore blobs)
    {
        var setup = World.Setup;
        var options = new BrokerOptions
        {
            Token = World.Token,
            FeePpm = setup.FeePpm,
            NodeDeposit = setup.NodeDeposit,
            FirstNodeDeposit = setup.FirstNodeDeposit ?? setup.NodeDeposit,
            RequiresProof = setup.RequiresProof,
            StepSeconds = setup.StepSeconds,
            MaxCommitted = setup.MaxCommitted,
            NodeWindowSeconds = ClaimedWindowSeconds ?? setup.NodeWindowSeconds,
            NodeLostSeconds = World.IdleSeconds + 100,
            Watch = setup.Watch,
        };
        Service = new BrokerService(Party, blobs, Manager, options, this);
    }

    protected override void Tick() => Do("tick", () => Service.TickAsync(default));

    protected override void Work()
    {
        if (Read(reader => JobQueueTable.Count(reader)) > 0)
        {
            Do("dispatch", () => Service.DispatchAsync(default));
        }
    }
}
