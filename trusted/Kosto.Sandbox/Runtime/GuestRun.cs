using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>One run, on the guest's thread: load, instantiate, call, and say how it ended.</summary>
internal sealed class GuestRun(GuestModule module, GuestOptions options, GuestMeter meter, GuestCompiler compiler)
    : ICodeMap
{
    private GuestResult OutOfBudget => new(Outcome.OutOfBudget, 0, null, options.Budget);

    /// <summary>Made on first use, which after a hit in the cache is only to explain a trap.</summary>
    private Instrumenter Instrumented => field ??= Instrumenter.Instrument(module);

    /// <summary>A store that holds a guest to the job's limits.</summary>
    public static Store NewStore(Engine engine, GuestOptions options, long instances)
    {
        // Beside the guest's memories are the meter's and the heap that holds exceptions.
        var store = new Store(engine);
        store.SetLimits(
            memorySize: Math.Max(options.MemoryBytes, ModuleLayout.PageBytes),
                tableElements: CompileLimits.MaxTableElements,
            instances, tables: CompileLimits.MaxTables, memories: CompileLimits.MaxMemories + 2);
        return store;
    }

    public GuestResult Run()
    {
        if (Tariff.Loading(module) > options.Budget.Count)
        {
            return OutOfBudget;
        }

        try
        {
            var compiled = options.KeptCode?.GetOrCompile(module, options, isSuspendable: false, Compile) ?? Compile();
            using var unkept = options.KeptCode is null ? compiled.Module : null;
            var result = Run(compiled);
            return result is null || result.Units > options.Budget ? OutOfBudget : result;
        }
        catch (KostoException refusal) when (refusal.Error == KostoError.InvalidProgram)
        {
            return new GuestResult(Outcome.Trapped, 0, refusal.Message, new Units(Tariff.Loading(module)));
        }
    }

    public bool IsSupport(TrapFrame frame) => false;

    public TrapSite? Locate(TrapFrame frame, bool inMemoryAccess) =>
        Instrumented.Locate(frame.ModuleOffset, inMemoryAccess);

    private CompiledGuest Compile() =>
        new(compiler.Engine,
            compiler.Compile(new CanonicalWriter("kosto/v1/compiled-code"), () => Instrumented.Binary));

    /// <summary>Null if the meter ended the guest.</summary>
    private GuestResult? Run(CompiledGuest compiled)
    {
        using var linker = new Linker(compiled.Engine);
        using var store = NewStore(compiled.Engine, options, instances: 1);
        try
        {
            options.DefineImports?.Invoke(linker, meter);
            meter.Charge(Tariff.Loading(module));
            var instance = linker.Instantiate(store, compiled.Module);
            meter.Attach(instance, module.Layout, options.MemoryBytes);
            instance.GetAction(Instrumenter.StartExport)?.Invoke();
            meter.ResetDepth();
            instance.GetAction(GuestModule.EntryPoint)!.Invoke(); // Loading checked its name and type.
            return new GuestResult(Outcome.Exited, 0, null, new Units(meter.Counted));
        }
        catch (GuestEndedException)
        {
            return null;
        }
        catch (WasmtimeException error)
        {
            return GuestFailure.Explain(error, meter, this);
        }
        finally
        {
            meter.Detach();
        }
    }
}
