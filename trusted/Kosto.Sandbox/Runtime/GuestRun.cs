using System.Runtime.ExceptionServices;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>One run, on the guest's thread: load, instantiate, call, and say how it ended.</summary>
internal sealed class GuestRun(GuestModule module, GuestOptions options, GuestMeter meter)
{
    private readonly GuestCompiler _compiler = new(module, options);

    public bool IsCompiling => _compiler.IsCompiling;

    private GuestResult OutOfBudget => new(Outcome.OutOfBudget, 0, null, options.Budget);

    public GuestResult Run()
    {
        if (Tariff.Loading(module) > options.Budget.Count)
        {
            return OutOfBudget;
        }

        try
        {
            if (options.KeptCode is { } kept)
            {
                return Run(kept.GetOrCompile(module, options, Compile));
            }

            var compiled = Compile();
            using (compiled.Module)
            {
                return Run(compiled);
            }
        }
        catch (KostoException refusal) when (refusal.Error == KostoError.InvalidProgram)
        {
            return new GuestResult(Outcome.Trapped, 0, refusal.Message, new Units(Tariff.Loading(module)));
        }
    }

    private CompiledGuest Compile() => new(_compiler.Engine, _compiler.Compile());

    private GuestResult Run(CompiledGuest compiled)
    {
        using var linker = new Linker(compiled.Engine);
        using var store = new Store(compiled.Engine);

        // Beside the guest's memories are the meter's and the heap that holds exceptions.
        store.SetLimits(
            memorySize: Math.Max(options.MemoryBytes, ModuleLayout.PageBytes), tableElements: CompileLimits.MaxTableElements,
            instances: 1, tables: CompileLimits.MaxTables, memories: CompileLimits.MaxMemories + 2);
        try
        {
            options.DefineImports?.Invoke(linker, meter);
            meter.Charge(Tariff.Loading(module));
            var instance = linker.Instantiate(store, compiled.Module);
            meter.Attach(instance, module.Layout, options.MemoryBytes);
            instance.GetAction(Instrumenter.StartExport)?.Invoke();
            instance.GetAction(GuestModule.EntryPoint)!.Invoke(); // Loading checked its name and type.
            return Ended(Outcome.Exited);
        }
        catch (GuestEndedException)
        {
            return OutOfBudget;
        }
        catch (WasmtimeException error)
        {
            return Explain(error);
        }
        finally
        {
            meter.Detach();
        }
    }

    private GuestResult Explain(WasmtimeException error)
    {
        if (meter.IsStopped)
        {
            // The only other stop is a cancellation, which discards the result.
            return OutOfBudget;
        }

        if (error.InnerException is { } failure and not GuestEndedException)
        {
            ExceptionDispatchInfo.Throw(failure);
        }

        if (meter.ExitCode is { } code)
        {
            return Ended(Outcome.Exited, code);
        }

        if (error.InnerException is GuestEndedException && meter.TrapCause is null)
        {
            return OutOfBudget;
        }

        if (meter.Read(MeterWord.HostOutOfMemory) != 0
            || (meter.TrapCause ?? GuestTrap.CauseOf(error)) is not { } cause)
        {
            throw new KostoException(
                KostoError.Unavailable, "This machine could not give the program the memory or imports that it needs.", hint: null, error)
            {
                Reason = HostShortage.Running,
            };
        }

        var trap = new GuestTrap(error, cause, _compiler.Instrumented);
        return Ended(Outcome.Trapped, trap: trap.Message, pendingUnits: trap.PendingUnits);
    }

    private GuestResult Ended(Outcome outcome, int exitCode = 0, string? trap = null, long pendingUnits = 0)
    {
        var units = new Units(meter.Counted + pendingUnits);
        return units > options.Budget ? OutOfBudget : new GuestResult(outcome, exitCode, trap, units);
    }
}
