using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension.Analysis;
using Kosto.Sandbox.Suspension.Code;
using Wasmtime;

namespace Kosto.Sandbox.Suspension;

/// <summary>
/// The clones in one guest's store. A function has one at a time, however often it is on the stack, so a checkpoint can
/// make a runner compile no more than a few times its program.
/// </summary>
internal sealed class CloneSet(
    GuestModule module, SuspensionPlan plan, GuestCompiler compiler, Store store, Linker linker, NativeTable table)
{
    /// <summary>
    /// A function's clone is replaced when it lacks a safe point, and a store never frees code. So after this many,
    /// the next has them all.
    /// </summary>
    private const int MaxPartialClones = 8;

    private readonly Dictionary<int, (HashSet<int> Offsets, int Count)> _clones = [];
    private readonly Dictionary<string, CloneModule> _modules = [];
    private readonly HashSet<int> _linkedFunctions = [];

    /// <summary>The module of clones that a frame of a backtrace is in, if any.</summary>
    public CloneModule? Holding(TrapFrame frame) => _modules.GetValueOrDefault(frame.ModuleName ?? "");

    /// <summary>Makes sure that each function has a clone that can resume from these safe points.</summary>
    public void Provide(Dictionary<FunctionBody, HashSet<int>> targets)
    {
        var missing = new List<(FunctionBody, IReadOnlySet<int>)>();
        foreach (var (function, needed) in targets.OrderBy(target => target.Key.Index))
        {
            var (offsets, count) = _clones.GetValueOrDefault(function.Index, ([], 0));
            if (!offsets.IsSupersetOf(needed))
            {
                offsets.UnionWith(count < MaxPartialClones
                    ? needed
                    : plan.Analyze(function).SafePoints.Select(point => point.Offset));
                _clones[function.Index] = (offsets, count + 1);
                missing.Add((function, offsets));
            }
        }

        if (missing.Count > 0)
        {
            // The guest chooses its own module's name, but cannot put its own hash in it.
            var name = $"{module.Hash} {_modules.Count}";
            _modules.Add(name, new CloneModule(plan, name, missing));
            Instantiate(_modules[name]);
        }
    }

    private void Instantiate(CloneModule clones)
    {
        var form = new CanonicalWriter("kosto/v1/compiled-clones").Add(Hash.Of(clones.Binary));
        using var compiled = compiler.Compile(form, () => clones.Binary);
        foreach (var function in clones.ImportedFunctions.Except(_linkedFunctions))
        {
            table.Define(CloneModule.FunctionImports, $"{function}", FunctionTable.SlotOf(function));
        }

        _linkedFunctions.UnionWith(clones.ImportedFunctions);
        linker.Instantiate(store, compiled);
    }
}
