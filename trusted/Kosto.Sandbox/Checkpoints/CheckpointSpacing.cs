using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>How much work lies between two checkpoints, unless the user chooses.</summary>
internal static class CheckpointSpacing
{
    private const long MinUnits = 50_000_000_000;

    public static Units DefaultFor(GuestModule module) => new(MinUnits);
}
