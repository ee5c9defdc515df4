using System.Runtime.InteropServices;
using Kosto.Core.Cache;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>Turns a guest into native code, or finds that code in the cache.</summary>
internal sealed class GuestCompiler(GuestModule module, GuestOptions options)
{
    private volatile bool _isCompiling;

    /// <summary>Any thread may read this.</summary>
    public bool IsCompiling => _isCompiling;

    /// <summary>Set it to compile code that must share a store with code that was kept.</summary>
    public Engine Engine { get => field ??= Engines.For(module, options); set; }

    /// <summary>Compiles one form of the guest.</summary>
    /// <param name="form">
    /// Starts the cache's key. With the guest and the versions added here, it decides the binary.
    /// </param>
    /// <param name="rewrite">Gives the binary. It is not called after a hit in the cache.</param>
    public Module Compile(CanonicalWriter form, Func<byte[]> rewrite)
    {
        if (options.Cache is not { } cache)
        {
            return CompileAfresh(rewrite);
        }

        var key = form.Add(module.Hash)
            .Add(Tariff.Version).Add(Instrumenter.Version).Add(Engines.Version)
            .Add(options.ExplicitBoundsChecks ? 1 : 0).Add(RuntimeInformation.RuntimeIdentifier).ToHash();
        if (TryLoad(cache, key) is { } cached)
        {
            return cached;
        }

        var compiled = CompileAfresh(rewrite);
        cache.Put(key, compiled.Serialize());
        return compiled;
    }

    private Module CompileAfresh(Func<byte[]> rewrite)
    {
        _isCompiling = true;
        try
        {
            return NativeModule.Compile(Engine, rewrite());
        }
        catch (WasmtimeException error)
        {
            // A complaint about the module, unlike one about memory, would be the same on any machine.
            throw error.Message.Contains("failed to compile", StringComparison.Ordinal)
                || Module.Validate(Engine, rewrite()) is not null
                ? ModuleRefusal.Because(
                    $"the program passes a limit of the compiler: {ModuleRefusal.OneLine(error.Message)}",
                    ModuleFault.CompilerLimit)
                : new KostoException(
                    KostoError.Unavailable, "The program could not be compiled on this machine.", hint: null, error)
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
                return files.FindFile(key) is { } path ? NativeModule.DeserializeFile(Engine, path) : null;
            }

            var entry = cache.Get(key);
            return entry.IsEmpty ? null : NativeModule.Deserialize(Engine, entry.Span);
        }
        catch (WasmtimeException)
        {
            // The entry is authentic, but was compiled for a processor with other features, or has just been evicted.
            return null;
        }
    }
}
