using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Defences;

/// <summary>A defence, how to remove it, and a script under which the guarantee's checker must then fail.</summary>
internal sealed record Defence(string Name, string Guarantee, Script Script, params Patch[] Patches)
{
    /// <summary>A cheat has variants, and not each of them needs every defence.</summary>
    private const int Seeds = 12;

    /// <summary>Many times what each hole takes on average, since any change to the product gives a seed other moves.</summary>
    private const int ComposedSeeds = 600;

    /// <summary>Adds faults to the run. It is told whether the defence is removed, for one that is removed from outside.</summary>
    public Action<World, bool> Arrange { get; init; }

    /// <summary>Takes the place of the script: the ordinary seeds that pass this test are played in turn, and their coalitions must find the hole.</summary>
    public Func<Script, bool> AmongSeeds { get; init; }

    /// <summary>Runs inside a <see cref="PatchedBuild"/>.</summary>
    /// <returns>What the first seed that breaks the guarantee broke, without the defence and with it.</returns>
    public static (string[] Without, string[] With) Try(string name)
    {
        var defence = DefenceList.All.Single(each => each.Name == name);
        var (script, without) = defence.Scripts()
            .Select(script => (script, Broken: defence.Play(script, removed: true)))
            .FirstOrDefault(each => each.Broken.Contains(defence.Guarantee), (defence.Scripts().First(), []));
        return (without, defence.Play(script, removed: false));
    }

    private IEnumerable<Script> Scripts() => AmongSeeds is null
        ? Enumerable.Range(0, Seeds).Select(seed => Script with { Seed = seed })
        : Enumerable.Range(0, int.MaxValue).Select(Script.Of).Where(AmongSeeds).Take(ComposedSeeds);

    private string[] Play(Script script, bool removed)
    {
        Array.ForEach(removed ? Patches : [], patch => patch.Apply());
        try
        {
            return [.. Run.Play(script, world => Arrange?.Invoke(world, removed)).Violations.Select(violation => violation.Guarantee)];
        }
        finally
        {
            Array.ForEach(Patches, patch => patch.Undo());
        }
    }
}
