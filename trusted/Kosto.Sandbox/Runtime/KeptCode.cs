using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>
/// The native code of the last program that ran, for the next run of the same one. Compiled code holds no state: each
/// run makes its own store, with new memories, tables and globals. Runs that share this must not overlap.
/// </summary>
internal sealed class KeptCode : IDisposable
{
    private Entry? _entry;

    /// <summary>
    /// The kept code, or else what <paramref name="compile"/> gives, which is then kept in its place.
    /// </summary>
    public CompiledGuest GetOrCompile(
        GuestModule module, GuestOptions options, bool isSuspendable, Func<CompiledGuest> compile)
    {
        // Under explicit bounds checks, the engine is set up for the job's memory limit.
        var engineKey = options.ExplicitBoundsChecks ? options.MemoryBytes : 0;
        if (_entry is { } kept && kept.Module == module && kept.EngineKey == engineKey
            && kept.IsSuspendable == isSuspendable)
        {
            return kept.Code;
        }

        Clear();
        _entry = new Entry(module, engineKey, isSuspendable, compile());
        return _entry.Code;
    }

    public void Dispose() => Clear();

    private void Clear()
    {
        _entry?.Code.Module.Dispose();
        _entry = null;
    }

    private sealed record Entry(GuestModule Module, long EngineKey, bool IsSuspendable, CompiledGuest Code);
}

/// <summary>A guest's native code, with the engine that alone can run it.</summary>
internal sealed record CompiledGuest(Engine Engine, Module Module);
