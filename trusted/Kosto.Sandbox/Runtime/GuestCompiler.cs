using System.Runtime.InteropServices;
using Kosto.Core.Cache;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>Turns a guest into native code, or finds that code in the cache.</summary>
internal sealed class GuestCompiler(GuestModule module, GuestOptions options)
{
    private const string ModuleName = "guest";

    private volatile bool _isCompiling;

    /// <summary>Any thread may read this.</summary>
    public bool IsCompiling => _isCompiling;

    public Engine Engine => field ??= Engines.For(module, options);

    /// <summary>Made on first use, which after a hit in the cache is only to explain a trap.</summary>
    public Instrumenter Instrumented => field ??= Instrumenter.Instrument(module);

    public Module Compile()
    {
        if (options.Cache is not { } cache)
        {
            return CompileAfresh();
        }

        var key = new CanonicalWriter("kosto/v1/compiled-code").Add(module.Hash)
            .Add(Tariff.Version).Add(Instrumenter.Version).Add(Engines.Version)
            .Add(options.ExplicitBoundsChecks ? 1 : 0).Add(RuntimeInformation.RuntimeIdentifier).ToHash();
        if (TryLoad(cache, key) is { } cached)
        {
            return cached;
        }

        var compiled = CompileAfresh();
        cache.Put(key, compiled.Serialize());
        return compiled;
    }

    private Module CompileAfresh()
    {
        _isCompiling = true;
        try
        {
            return Module.FromBytes(Engine, ModuleName, Instrumented.Binary);
        }
        catch (WasmtimeException error)
        {
            // A complaint about the module, unlike one about memory, would be the same on any machine.
            throw error.Message.Contains("failed to compile", StringComparison.Ordinal)
                || Module.Validate(Engine, Instrumented.Binary) is not null
                ? ModuleRefusal.Because(
                    $"the program passes a limit of the compiler: {ModuleRefusal.OneLine(error.Message)}",
                    ModuleFault.CompilerLimit)
                : new KostoException(KostoError.Unavailable, "The program could not be compiled on this machine.", hint: null, error)
                {
                    Reason = HostShortage.Compiling,
                };
        }
        finally
        {
            _isCompiling = false;
        }
    }

    private Module? TryLoad(ICodeCache cache, Hash key)
    {
        try
        {
            if (cache is IMappableCodeCache files)
            {
                return files.FindFile(key) is { } path ? Module.DeserializeFile(Engine, ModuleName, path) : null;
            }

            var entry = cache.Get(key);
            return entry.IsEmpty ? null : Module.Deserialize(Engine, ModuleName, entry.Span);
        }
        catch (WasmtimeException)
        {
            // The entry is authentic, but was compiled for a processor with other features, or has just been evicted.
            return null;
        }
    }
}
