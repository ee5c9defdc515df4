using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Storage;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>An account that runs no software, and does only what the coalition makes it do.</summary>
internal sealed class Puppet : Actor
{
    public Puppet(World world, string name)
        : base(world, Role.Client, name)
    {
        IsHonest = false;
        world.Chain.SetBalance(Address, world.Setup.Funds);
        Start();
    }

    public override void Dispose()
    {
    }

    protected override void OnStart(IBlobStore blobs)
    {
    }

    protected override void Tick()
    {
    }

    protected override void Work()
    {
    }
}
