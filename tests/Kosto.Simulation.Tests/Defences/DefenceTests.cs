using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Defences;

/// <summary>Shows that each checker can fail.</summary>
public sealed class DefenceTests
{
    private static readonly PatchedBuild Build = new(DefenceList.All.SelectMany(defence => defence.Patches));

    public static TheoryData<string> Names => [.. DefenceList.All.Select(defence => defence.Name)];

    [Theory]
    [MemberData(nameof(Names))]
    public void Play_DefenceRemoved_BreaksItsGuarantee(string name)
    {
        var (without, with) = Build.Invoke<(string[], string[])>(typeof(Defence), nameof(Defence.Try), name);

        Assert.Contains(DefenceList.All.Single(defence => defence.Name == name).Guarantee, without);
        Assert.Empty(with);
    }

    [Fact]
    public void Play_CoinsFromNowhere_BreaksConservation()
    {
        var run = Run.Play(new Script(0), world => world.Chain.Embedded.Fund(world.Node.Address, new Amount(1)));

        Assert.Equal(Conservation.Name, Assert.Single(run.Violations).Guarantee);
    }

    [Fact]
    public void Docs_EveryDefence_IsListedWithItsGuarantee()
    {
        var page = File.ReadAllText(Checkout.File("docs/reference/simulation.md"));

        Assert.All(DefenceList.All, defence => Assert.Contains($"| {defence.Name} | {defence.Guarantee} |", page, StringComparison.Ordinal));
    }
}
