using System.Collections.Concurrent;

namespace Kosto.Simulation;

/// <summary>A market whose channels are open. It is made once for each setup, and every run gets a copy.</summary>
internal sealed record PreparedMarket(long Time, DevelopmentChain Chain, Address Token, IReadOnlyList<MemoryStore> Stores)
{
    public const long Genesis = 1_800_000_000;

    private static readonly Amount Funds = Setup.Milliether.Scale(10_000, 1);
    private static readonly ConcurrentDictionary<Setup, PreparedMarket> Markets = new();

    public static PreparedMarket For(Setup setup) => Markets.GetOrAdd(setup with { FeePpm = 0, Watch = new() }, plain =>
    {
        using var world = new World(0, plain, SimulatedChain.Fresh);
        return new PreparedMarket(world.Now, world.Chain.Embedded, world.Token, [.. world.Actors.Select(actor => actor.Disk.Store)]);
    });

    /// <summary>Funds the parties and lets them open their channels, and leaves them stopped.</summary>
    public static void Open(World world)
    {
        var setup = world.Setup;
        foreach (var actor in world.Actors)
        {
            world.Chain.SetBalance(actor.Address, Funds);
        }

        if (setup.InToken)
        {
            world.Token = Mint(world);
        }

        foreach (var actor in world.Actors)
        {
            actor.Start();
        }

        var opened = world.Clients.Select(client => new ChannelAdmin(client.Party).OpenAsync(world.Broker.Address, world.Token, setup.ClientWindowSeconds, setup.ClientDeposit, default));
        world.Await(Task.WhenAll(opened));
        world.PassUntil(() => world.Nodes.All(node => node.Read(reader => reader.Count(Ledgers.Incoming, Ledgers.Live) > 0)) && !world.Chain.IsInUse, Timing.MarginSeconds);
        foreach (var actor in world.Actors)
        {
            actor.Stop();
        }
    }

    public void CopyInto(World world)
    {
        world.Token = Token;
        foreach (var (actor, store) in world.Actors.Zip(Stores))
        {
            actor.Disk.Store = store.Copy();
        }
    }

    private static Address Mint(World world)
    {
        var code = System.Text.Json.Nodes.JsonNode.Parse(File.ReadAllText(Checkout.File("contracts/artifacts/TestContracts.json"))).Field("TestToken").AsBytes();
        var deploy = new ContractCall("deploy", null, Amount.Zero, [.. code, .. new AbiWriter().Add((long)TokenQuirk.NoReturnValue).ToArray()]);
        var token = world.Adversary.Send(world.Broker, deploy).Created.Value;
        foreach (var payer in world.Actors.Where(actor => actor.Role != Role.Node))
        {
            world.Adversary.Send(payer, ContractCall.Of(token, "mint(address,uint256)", new AbiWriter().Add(payer.Address).Add(Funds)));
        }

        return token;
    }
}
