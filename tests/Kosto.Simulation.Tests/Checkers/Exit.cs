using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>With the network down, every channel of an honest party is paid out within <see cref="Run.ExitSeconds"/>.</summary>
internal sealed class Exit() : Checker(Name)
{
    public const string Name = "Exit";

    public override IEnumerable<string> Check(Run run) => run.Stuck.Select(channel => $"money is stuck in {channel}");
}
