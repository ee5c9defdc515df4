using Kosto.Sandbox.Modules;

namespace Kosto.Programs;

/// <summary>
/// What a runner of release 0.1.0 can run. It traps on anything else, and the client pays for the loading.
/// </summary>
internal static class FirstRelease
{
    private const int MaxFunctions = 500_000;

    public static bool Accepts(GuestModule module)
    {
        var layout = module.Layout;
        return layout.Functions.Count <= MaxFunctions && !layout.Functions.Exists(body => HasAtomics(layout, body));
    }

    private static bool HasAtomics(ModuleLayout layout, FunctionBody function)
    {
        // Most functions lack the prefix's byte altogether, and need no decoding.
        if (!layout.Binary.AsSpan(function.CodeStart..function.End).Contains((byte)Op.AtomicPrefix))
        {
            return false;
        }

        for (var reader = new WasmReader(layout.Binary, function.CodeStart); reader.Position < function.End;)
        {
            if (Instruction.Read(ref reader).IsAtomic)
            {
                return true;
            }
        }

        return false;
    }
}
