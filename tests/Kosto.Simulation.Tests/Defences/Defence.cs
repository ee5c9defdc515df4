namespace Kosto.Simulation;

/// <summary>A defence, how to remove it, and a script under which the guarantee's checker must then fail.</summary>
internal sealed record Defence(string Name, string Guarantee, Script Script, params Patch[] Patches)
{
    /// <summary>A cheat has variants, and not each of them needs every defence.</summary>
    private const int Seeds = 12;

    /// <summary>Adds faults to the run. It is told whether the defence is removed, for one that is removed from outside.</summary>
    public Action<World, bool> Arrange { get; init; }

    /// <summary>Runs inside a <see cref="PatchedBuild"/>.</summary>
    /// <returns>What the first seed that breaks the guarantee broke, without the defence and with it.</returns>
    public static (string[] Without, string[] With) Try(string name)
    {
        var defence = DefenceList.All.Single(each => each.Name == name);
        var (seed, without) = Enumerable.Range(0, Seeds).Select(seed => (seed, Broken: defence.Play(seed, removed: true))).FirstOrDefault(each => each.Broken.Contains(defence.Guarantee), (0, []));
        return (without, defence.Play(seed, removed: false));
    }

    private string[] Play(int seed, bool removed)
    {
        Array.ForEach(removed ? Patches : [], patch => patch.Apply());
        try
        {
            return [.. Run.Play(Script with { Seed = seed }, world => Arrange?.Invoke(world, removed)).Violations.Select(violation => violation.Guarantee)];
        }
        finally
        {
            Array.ForEach(Patches, patch => patch.Undo());
        }
    }
}
