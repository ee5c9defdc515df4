using System.Collections.Concurrent;
using Kosto.DevChain;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Storage.Memory;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>A market whose channels are open. It is made once for each setup, and every run gets a copy.</summary>
internal sealed record PreparedMarket(long Time, DevelopmentChain Chain, Address Token, IReadOnlyList<MemoryStore> Stores)
{
    public const long Genesis = 1_800_000_000;

    private static readonly ConcurrentDictionary<MarketSetup, PreparedMarket> Markets = new();

    public static PreparedMarket For(MarketSetup setup) => Markets.GetOrAdd(AtOpening(setup), plain =>
    {
        using var world = new World(0, plain, SimulatedChain.Fresh);
        return new PreparedMarket(world.Now, world.Chain.Embedded, world.Token, [.. world.Actors.Select(actor => actor.Disk.Store)]);
    });

    /// <summary>Funds the parties and lets them open their channels, and leaves them stopped.</summary>
    public static void Open(World world)
    {
        var setup = world.Setup;
        if (setup.BaseFee != MarketSetup.Gwei)
        {
            world.Chain.SetGasPrice(setup.BaseFee);
        }

        foreach (var actor in world.Actors)
        {
            world.Chain.SetBalance(actor.Address, setup.Funds);
        }

        if (setup.InToken)
        {
            world.Token = Mint(world);
        }

        foreach (var actor in world.Actors)
        {
            actor.Start();
        }

        foreach (var server in world.Servers)
        {
            world.Await(Task.WhenAll(world.Clients.Select(client =>
                new ChannelAdmin(client.Party).OpenAsync(server.Address, world.Token, setup.ClientWindowSeconds, setup.ClientDeposit, default))));
        }

        bool IsFunded(NodeActor node) =>
            node.Read(reader => reader.Count(Ledgers.Incoming, Ledgers.Live)) >= setup.Brokers + (node.TakesDirectJobs ? setup.Clients : 0);
        world.PassUntil(() => world.Nodes.All(IsFunded) && !world.Chain.IsInUse, Timing.MarginSeconds);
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

        foreach (var broker in world.Brokers.Where(_ => world.Setup.LacksHistory))
        {
            broker.Write(writer => writer.Put(ChainTables.Gap, new HistoryGap(0, new ConfirmedTime(world.Now), HistoryPosition.At(0, events: 1), IsRestored: false, OwedLocks: false)));
        }

        if (world.Setup.NodeWalletGas is { } gas)
        {
            foreach (var node in world.Nodes)
            {
                world.Chain.SetBalance(node.Address, world.Setup.BaseFee.Scale(gas, 1));
            }
        }
    }

    /// <summary>The setup without what leaves no mark on an opened market, so that more runs share one.</summary>
    private static MarketSetup AtOpening(MarketSetup setup) => setup with
    {
        FeePpm = 0,
        JobPrice = MarketSetup.Milliether,
        JobUnits = new MarketSetup().JobUnits,
        NewNodes = 0,
        NodeWalletGas = null,
        LacksHistory = false,
        MaxBond = null,
        Watch = setup.GasIsMoney
            ? new() { GasIsMoney = true, MinWindowSeconds = 0, MinClaim = setup.Watch.MinClaim, MaxExposure = setup.Watch.MinClaim, WithdrawAt = setup.Watch.MinClaim }
            : new(),
    };

    private static Address Mint(World world)
    {
        var token = world.Adversary.Send(world.Broker, TestToken.Deploy(TokenQuirk.NoReturnValue)).Created.Value;
        foreach (var payer in world.Actors.Where(actor => actor.Role != Role.Node))
        {
            world.Adversary.Send(payer, TestToken.Mint(token, payer.Address, world.Setup.Funds));
        }

        return token;
    }
}
