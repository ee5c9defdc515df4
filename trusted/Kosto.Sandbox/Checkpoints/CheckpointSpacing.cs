using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>How much work lies between two checkpoints, unless the user chooses.</summary>
internal static class CheckpointSpacing
{
    /// <summary>About ten seconds of work, against a fifth of a second to look through a GiB of memory.</summary>
    private const long MinUnits = 50_000_000_000;

    /// <summary>
    /// A stack's clones are slow to compile when it holds large functions, and it tends to hold a few.
    /// </summary>
    private const int LargestFunctions = 16;

    /// <summary>Fitted with <c>Kosto.Bench checkpoints</c>, so that a pause takes a few percent of the time.</summary>
    private const long UnitsPerFunctionByte = 1_000_000;

    public static Units DefaultFor(GuestModule module)
    {
        var bytes = module.Layout.Functions.Select(function => (long)function.End - function.Start)
            .OrderDescending().Take(LargestFunctions).Sum();
        return new Units(Math.Max(MinUnits, bytes * UnitsPerFunctionByte));
    }
}
