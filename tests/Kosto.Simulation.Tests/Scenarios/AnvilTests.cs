using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>The same runs on a real Ethereum node and on the embedded chain.</summary>
public sealed class AnvilTests
{
    private static readonly Dictionary<string, Script> Scripts = new()
    {
        ["a job, closed by agreement"] = Scenario.Calm with { Seconds = 60, ClosesByAgreement = true },
        ["a job in a token"] = Scenario.Calm with { Seconds = 60, Setup = new() { InToken = true } },
        ["a stale close"] = Scenario.Calm.With(NodeCheats.ReportsLowThenClosesStale),
        ["a secret that is only on chain"] = Scenario.Calm.With(BrokerCheats.RevealsOnlyOnChain),
        ["an exit and a claim at the last moment"] = Scenario.Calm.With(ClientCheats.ExitsAfterSubmitting, NodeCheats.ClaimsOnlyAtExpiry),
    };

    public static TheoryData<string> Names => [.. Scripts.Keys];

    [SkippableTheory]
    [MemberData(nameof(Names))]
    public async Task Play_OnAnvilAndTheEmbeddedChain_AgreesOnBalancesAndGas(string name)
    {
        await using var anvil = await Anvil.StartAsync(AnvilChain.Arguments);

        var real = Play(Scripts[name], clock => new AnvilChain(anvil, clock));
        var embedded = Play(Scripts[name], SimulatedChain.Fresh);

        Assert.Equal(real, embedded);
    }

    private static List<string> Play(Script script, Func<SimulatedClock, SimulatedChain> chain)
    {
        var run = Run.Play(script, freshChain: chain);
        var world = run.World;
        Assert.True(run.Violations.Count == 0, $"{run}\n{world.Trace}");
        Assert.NotEqual(Amount.Zero, world.Books.PaidTo(world.Node));
        return
        [
            .. world.Chain.Mined().Select(each => $"{each.Sender.Name} used {each.Receipt.GasUsed} gas{(each.Receipt.Succeeded ? "" : " in vain")}"),
            .. world.Actors.Select(actor => $"{actor.Name} has {world.Chain.Reader.BalanceAsync(actor.Address).Now()} wei and {world.Books.BalanceOf(actor.Address)}"),
        ];
    }
}
