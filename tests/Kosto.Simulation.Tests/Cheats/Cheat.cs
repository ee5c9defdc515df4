using System.Reflection;
using System.Runtime.CompilerServices;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Cheats;

/// <summary>One way in which the first party of a role departs from the protocol. Otherwise it runs the production code.</summary>
internal sealed class Cheat(Role role, Action<Plot> install, Func<Script, Script> prepare = null, [CallerMemberName] string name = "")
{
    public static IReadOnlyList<Cheat> OnPayments =>
        field ??= ListedIn(typeof(ClientCheats), typeof(BrokerCheats), typeof(NodeCheats));

    public static IReadOnlyList<Cheat> OnCheckpoints => field ??=
        ListedIn(typeof(ClientCheckpointCheats), typeof(BrokerCheckpointCheats), typeof(NodeCheckpointCheats));

    public static IReadOnlyList<Cheat> All => [.. OnPayments, .. OnCheckpoints];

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

    private static Cheat[] ListedIn(params Type[] types) => [.. types
        .SelectMany(type => type.GetProperties(BindingFlags.Public | BindingFlags.Static)
            .OrderBy(property => property.Name, StringComparer.Ordinal))
        .Select(property => (Cheat)property.GetValue(null))];
}
