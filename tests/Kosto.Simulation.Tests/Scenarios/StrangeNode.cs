using Kosto.Attestation.Certificates;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Storage;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>An account that registers with the broker and keeps calling it, and never runs a job.</summary>
internal sealed class StrangeNode : IDisposable
{
    private readonly World _world;

    /// <param name="world">The market.</param>
    /// <param name="name">Names its account.</param>
    /// <param name="machine">Names its key handler's machine. By default it has one of its own.</param>
    /// <param name="isOtherRelease">Its key handler has another measurement than the clients' policies name.</param>
    public StrangeNode(World world, string name, string machine = null, bool isOtherRelease = false)
    {
        (_world, Address) = (world, new Account(Actor.SecretOf(name)).Address);
        Enclaves = new InProcessNode(SimulatedPlatforms.On(machine ?? name, isOtherRelease), null, world.Clock, world.Dice);
    }

    public Address Address { get; }

    public InProcessNode Enclaves { get; }

    /// <summary>It says that it takes no more promises in whatever channel it is given.</summary>
    public bool SaysClosing { get; init; }

    public bool IsSilent { get; set; }

    public NodeRecord Record => _world.Broker.Read(reader => reader.Find(NodeRecord.Table, Address));

    public OwnershipProof Prove(Address? node = null, Address? broker = null, long ageSeconds = 0)
    {
        var claim = new OwnershipClaim(node ?? Address, broker ?? _world.Broker.Address, _world.Now - ageSeconds);
        return new OwnershipProof(claim.Time, Enclaves.SignOwnershipAsync(claim, default).Now());
    }

    public void Join(Amount price) => Join(new Registration(_world.Node.Offer with { Price = price }, Enclaves.Certificate) { Proof = Prove() });

    public void Join(Registration registration)
    {
        _world.Broker.Service.ForNode(Address).RegisterAsync(registration, default).Now();
        _world.EachRound += Call;
    }

    public void Dispose() => Enclaves.Dispose();

    private void Call()
    {
        if (!IsSilent && Record is { IsDisplaced: false } record)
        {
            var sync = new NodeSync(record.Channel is { } channel ? [new Reply(channel, null, [], SaysClosing)] : [], []);
            _world.Broker.Service.ForNode(Address).SyncAsync(sync, default).Now();
        }
    }
}
