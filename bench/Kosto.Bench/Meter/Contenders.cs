using System.ComponentModel;
using System.Diagnostics;
using System.Runtime.InteropServices;
using Kosto.Core.Jobs;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Storage.Cache;
using Wasmtime;

namespace Kosto.Bench.Meter;

/// <summary>The ways to run one workload. Each private method prepares a way and returns the run to time.</summary>
internal sealed class Contenders(Workload workload, string scratchFolder, Func<double> clock)
{
    private readonly byte[] _binary = File.ReadAllBytes(workload.PathOf(".wasm"));

    private delegate uint NativeWorkload(uint rounds);

    public MeterRow Measure(Engine stock, Engine fueled, int rounds)
    {
        var unmetered = Stock(stock, _binary);
        var metered = Metered(explicitBoundsChecks: false);
        var fuel = Stock(fueled, _binary, withFuel: true);
        var unrolled = Stock(stock, UnrolledModule.Of(new ModuleLayout(_binary)));
        var bounds = Stock(Engines.WithExplicitBoundsChecks(GuestOptions.DefaultMemoryBytes), _binary);
        var boundsMetered = Metered(explicitBoundsChecks: true);
        var native = Native();
        Func<Sample>?[] contenders = [unmetered, metered, fuel, unrolled, bounds, boundsMetered, native];
        var turns = new Turns([.. contenders.OfType<Func<Sample>>()], rounds);
        return new MeterRow(
            workload.Name, workload.Title, turns.Milliseconds, turns.Ratio(fuel), turns.Ratio(metered),
            turns.Ratio(unrolled))
        {
            Native = native is null ? null : turns.Ratio(native),
            Bounds = turns.Ratio(bounds),
            BoundsMetered = turns.Ratio(boundsMetered),
        };
    }

    /// <summary>Built by the system's C compiler, or null when there is none.</summary>
    private Func<Sample>? Native()
    {
        var library = Path.Combine(scratchFolder, workload.Name + ".so");
        try
        {
            using var compiler = Process.Start(
                Environment.GetEnvironmentVariable("CC") ?? "cc",
                ["-O2", "-march=native", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC", workload.PathOf(".c"), "-o", library]);
            compiler.WaitForExit();
        }
        catch (Win32Exception)
        {
            return null;
        }

        var run = Marshal.GetDelegateForFunctionPointer<NativeWorkload>(
            NativeLibrary.GetExport(NativeLibrary.Load(library), "workload"));
        return () =>
        {
            var startedAt = clock();
            var checksum = run(workload.Rounds);
            return new Sample(clock() - startedAt, checksum);
        };
    }

    /// <summary>The module as it is, without Kosto's meter.</summary>
    private Func<Sample> Stock(Engine engine, byte[] binary, bool withFuel = false)
    {
        var module = Module.FromBytes(engine, workload.Name, binary);
        return () =>
        {
            using var store = new Store(engine);
            using var linker = new Linker(engine);
            if (withFuel)
            {
                store.Fuel = (ulong)Units.DefaultBudget.Count;
            }

            var imports = new WorkloadImports(workload.Rounds, clock);
            imports.Define(linker);
            linker.Instantiate(store, module).GetAction(GuestModule.EntryPoint)?.Invoke();
            return imports.Sample;
        };
    }

    /// <summary>As a runner does it: the default budget, and the opening of a real ladder at each step.</summary>
    private Func<Sample> Metered(bool explicitBoundsChecks)
    {
        var module = GuestModule.Load(_binary, workload.Name);
        var ladder = new Ladder(Entropy.System.NewSecret(), 0, PricingKind.Metered, Units.DefaultBudget);
        var options = new GuestOptions
        {
            Steps = ladder.Steps,
            OnStep = step => ladder.Open(step),
            ExplicitBoundsChecks = explicitBoundsChecks,
            Cache = new FolderCache(scratchFolder, FolderCache.DefaultMaxBytes, TimeProvider.System),
        };
        return () =>
        {
            var imports = new WorkloadImports(workload.Rounds, clock);
            GuestHost.Run(module, options with { DefineImports = (linker, _) => imports.Define(linker) });
            return imports.Sample;
        };
    }
}
