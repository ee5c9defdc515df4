using System.Reflection;
using System.Runtime.CompilerServices;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Cheats;

/// <summary>One way in which the first party of a role departs from the protocol. Otherwise it runs the production code.</summary>
internal sealed class Cheat(Role role, Action<Plot> install, Func<Script, Script> prepare = null, [CallerMemberName] string name = "")
{
    private static readonly Lazy<Cheat[]> Listed = new(() => [.. new[] { typeof(ClientCheats), typeof(BrokerCheats), typeof(NodeCheats) }
        .SelectMany(type => type.GetProperties(BindingFlags.Public | BindingFlags.Static).OrderBy(property => property.Name, StringComparer.Ordinal))
        .Select(property => (Cheat)property.GetValue(null))]);

    public static IReadOnlyList<Cheat> All => Listed.Value;

    public Role Role => role;

    /// <summary>Its line in the tally.</summary>
    public string Label => $"cheat: {this}";

    /// <summary>Changes a script so that the cheat has something to work on.</summary>
    public Script Prepare(Script script) => prepare?.Invoke(script) ?? script;

    public void Install(World world)
    {
        var actor = world.Actors.First(each => each.Role == role);
        actor.IsHonest = false;
        install(new Plot(world, actor, Label));
    }

    public override string ToString() => $"{role.Name()} {name}";
}
