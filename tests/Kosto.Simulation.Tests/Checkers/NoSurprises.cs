using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>Whatever a party is sent and whatever fails, the only exception is a <see cref="KostoException"/>.</summary>
internal sealed class NoSurprises() : Checker("No unexpected exception")
{
    public override IEnumerable<string> Check(Run run) => run.World.Surprises.Select(surprise => $"{surprise}").Distinct();
}
