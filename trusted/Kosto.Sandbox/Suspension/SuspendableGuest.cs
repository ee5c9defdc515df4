using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension.Analysis;
using Kosto.Sandbox.Suspension.Code;
using Wasmtime;

namespace Kosto.Sandbox.Suspension;

/// <summary>
/// A guest that runs in stretches, each until the meter's limit or its end. Its methods that run it belong on the
/// guest's thread, and return its ending, whose units may be past the budget, or null if it can go on.
/// </summary>
internal sealed class SuspendableGuest(
    GuestModule module, GuestOptions options, GuestMeter meter, GuestCompiler compiler)
    : ICodeMap, IDisposable
{
    private readonly Lazy<SuspensionPlan> _plan = new(() => new SuspensionPlan(module.Layout));
    private Store? _store;
    private Linker? _cloneLinker;
    private Parts? _parts;
    private bool _isInStartFunction = module.Layout.StartFunction is not null;

    /// <summary>Its state, unless it is running, has ended, or has not started.</summary>
    public SuspendedGuest? Suspended { get; private set; }

    private Parts Live => _parts ?? throw new InvalidOperationException("The guest has not been instantiated.");

    private SavedStateCheck Check => field ??= new SavedStateCheck(_plan.Value);

    /// <summary>Made on first use, which after a hit in the cache is only to explain a trap.</summary>
    private SuspendableModule Rewritten => field ??= new SuspendableModule(_plan.Value);

    /// <summary>Compiles and instantiates the guest, and gives it a saved state if there is one.</summary>
    /// <exception cref="ArchiveException">The program cannot be in that state.</exception>
    public GuestResult? Load(SuspendedGuest? saved) => Explaining(() =>
    {
        if (saved is null)
        {
            Instantiate();
            return null;
        }

        var tableElements = Check.CheckInstance(saved.Instance);
        var targets = Check.CheckFrames(saved.Frames, saved.IsInStartFunction);
        Instantiate();
        Restore(saved, tableElements);
        Live.Clones.Value.Provide(targets);
        return null;
    });

    public GuestResult? Continue() => Explaining(() =>
    {
        var entry = _isInStartFunction ? Instrumenter.StartExport : GuestModule.EntryPoint;
        if (Suspended is { } saved)
        {
            Live.Clones.Value.Provide(Check.CheckFrames(saved.Frames, _isInStartFunction));
            Live.Services.Words = saved.Frames;
            Suspended = null;
            entry = ModuleBuilder.Reserved + SuspendableModule.Resume;
        }

        Call(entry);
        if (_isInStartFunction && meter.Read(MeterWord.Unwinding) == 0)
        {
            _isInStartFunction = false;
            Call(GuestModule.EntryPoint);
        }

        if (meter.Read(MeterWord.Unwinding) == 0)
        {
            return new GuestResult(Outcome.Exited, 0, null, new Units(meter.Counted));
        }

        Capture();
        return null;
    });

    /// <summary>The end of a host call is a safe point too, so that at most one call goes past a limit.</summary>
    public void AfterHostCall(int result)
    {
        if (meter.HasReachedLimit())
        {
            Live.Services.Put(result);
            Live.Services.Put(SuspendedGuest.HostCallFrame);
            meter.Write(MeterWord.Unwinding, 1);
        }
    }

    public bool IsSupport(TrapFrame frame) => ClonesHolding(frame) is null && Rewritten.IsSupport(frame.ModuleOffset);

    public TrapSite? Locate(TrapFrame frame, bool inMemoryAccess) =>
        ClonesHolding(frame)?.Locate(frame.ModuleOffset, inMemoryAccess)
            ?? Rewritten.Locate(frame.ModuleOffset, inMemoryAccess);

    /// <summary>From any thread, while the guest is not running.</summary>
    public void Dispose()
    {
        meter.Detach();
        _cloneLinker?.Dispose();
        _store?.Dispose();
    }

    private CloneModule? ClonesHolding(TrapFrame frame) =>
        _parts?.Clones is { IsValueCreated: true } clones ? clones.Value.Holding(frame) : null;

    private GuestResult? Explaining(Func<GuestResult?> work)
    {
        try
        {
            return work();
        }
        catch (KostoException refusal) when (refusal.Error == KostoError.InvalidProgram)
        {
            var units = Math.Max(meter.Counted, Tariff.Loading(module));
            return new GuestResult(Outcome.Trapped, 0, refusal.Message, new Units(units));
        }
        catch (WasmtimeException error)
        {
            // This meter ends a guest only for a cancellation.
            return GuestFailure.Explain(error, meter, this) ?? throw new OperationCanceledException();
        }
    }

    private CompiledGuest Compile()
    {
        var form = new CanonicalWriter("kosto/v1/suspendable-code").Add(SuspendableModule.Version);
        return new CompiledGuest(compiler.Engine, compiler.Compile(form, () => Rewritten.Binary));
    }

    private void Instantiate()
    {
        var compiled = options.KeptCode?.GetOrCompile(module, options, isSuspendable: true, Compile) ?? Compile();
        using var unkept = options.KeptCode is null ? compiled.Module : null;
        using var linker = new Linker(compiled.Engine);
        compiler.Engine = compiled.Engine;

        // Each module of clones is an instance too, and CloneSet bounds those.
        var store = _store = GuestRun.NewStore(compiled.Engine, options, instances: int.MaxValue);
        var cloneLinker = _cloneLinker = new Linker(compiled.Engine);
        options.DefineImports?.Invoke(linker, meter);
        var instance = linker.Instantiate(store, compiled.Module);
        meter.Attach(instance, module.Layout, options.MemoryBytes);

        var slots = new FunctionTable(module.Layout);
        var table = new Lazy<NativeTable>(() =>
        {
            cloneLinker.DefineInstance(store, CloneModule.InstanceImports, instance);
            return new NativeTable(
                store, cloneLinker, CloneModule.InstanceImports, SuspendableModule.TableExport(slots.Index));
        });
        var services = new HostServices(_plan, slots, table, meter);
        services.Install(store, instance);
        var clones =
            new Lazy<CloneSet>(() => new CloneSet(module, _plan.Value, compiler, store, cloneLinker, table.Value));
        _parts = new Parts(instance, new LiveMemories(instance, module.Layout), services, clones);
    }

    private void Restore(SuspendedGuest saved, long tableElements)
    {
        var grownPages = saved.Memories.Sizes.Sum() - module.Layout.InitialPages;
        meter.Write(MeterWord.PagesTaken, meter.Read(MeterWord.PagesTaken) + grownPages);
        meter.Write(MeterWord.ElementsTaken, tableElements);
        Live.Memories.Restore(saved.Memories);
        Live.Services.Words = saved.Instance;
        try
        {
            Call(ModuleBuilder.Reserved + InstanceCode.Restore);
        }
        catch (WasmtimeException)
        {
            throw new ArchiveException("its tables and exceptions do not fit in the job's memory");
        }

        _isInStartFunction = saved.IsInStartFunction;
        Suspended = saved;
    }

    private void Capture()
    {
        meter.Write(MeterWord.Unwinding, 0);
        Live.Services.CollectTopFrame();
        var frames = Live.Services.Words;
        Live.Services.Words = [];
        Call(ModuleBuilder.Reserved + InstanceCode.Save);
        Suspended = new SuspendedGuest(_isInStartFunction, Live.Services.Words, frames, Live.Memories);
    }

    private void Call(string export)
    {
        meter.ResetDepth();
        Live.Instance.GetAction(export)!.Invoke(); // The rewriter exports each of these, with this type.
    }

    private sealed record Parts(Instance Instance, LiveMemories Memories, HostServices Services, Lazy<CloneSet> Clones);
}
