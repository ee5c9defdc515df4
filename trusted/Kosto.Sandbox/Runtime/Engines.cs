using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>
/// Wasmtime as the sandbox configures it. The features switched on here are those that a guest may use.
/// </summary>
internal static class Engines
{
    /// <summary>
    /// Part of the cache's key: Wasmtime's version, then a number that changes with the settings below.
    /// </summary>
    public const string Version = "50.0.1/4";

    /// <summary>
    /// Room for <see cref="CallDepth.Max"/> frames of 1.3 KiB. Only what a guest touches is backed by memory.
    /// </summary>
    public const int GuestStackBytes = 128 << 20;

    private static readonly Lazy<Engine> LazyStandard = new(() => new Engine(Configure()));

    /// <summary>
    /// Confines a guest with guard pages, in a range of addresses where its memory never has to move.
    /// </summary>
    public static Engine Standard => LazyStandard.Value;

    public static Engine For(GuestModule module, GuestOptions options)
    {
        if (!options.ExplicitBoundsChecks)
        {
            return Standard;
        }

        // The memories share what the job has left. A single one then never moves with much in it. One of n is copied
        // at most n times, so growth takes linear time, and the reserved addresses stay within twice the job's limit.
        var leftBytes = Math.Max(0, options.MemoryBytes - (module.Layout.InitialPages * ModuleLayout.PageBytes));
        return WithExplicitBoundsChecks(growthBytes: leftBytes / Math.Max(1, module.Layout.Memories.Count));
    }

    /// <summary>SGX may ignore page protections, so guard pages would not confine a guest there.</summary>
    /// <param name="growthBytes">The addresses reserved after each memory. Compiled code is the same for any.</param>
    public static Engine WithExplicitBoundsChecks(long growthBytes)
    {
        // Without any reservation Wasmtime takes memories from malloc, all of whose pages SGX would add at once. With
        // one it maps them with MAP_NORESERVE. One page is enough for that, and is all that the meter's memory needs.
        var config = Configure()
            .WithStaticMemoryMaximumSize(ModuleLayout.PageBytes).WithMemoryReservationForGrowth((ulong)growthBytes)
            .WithMemoryGuardSize(0).WithSignalsBasedTraps(false)
            .WithMemoryInitCopyOnWrite(false).WithParallelCompilation(false);
        return new Engine(config);
    }

    public static Config Configure() => new Config()
        .WithSIMD(true).WithRelaxedSIMD(true, deterministic: true).WithBulkMemory(true).WithMultiValue(true)
        .WithMultiMemory(true).WithReferenceTypes(true).WithFunctionReferences(true).WithTailCalls(true)
        .WithExceptions(true).WithWideArithmetic(true)
        .WithBranchHinting(true) // For the hints of suspendable code. A guest's own are dropped.
        .WithWasmThreads(true) // For atomic instructions. Reading a module refuses shared memory.
        .WithMemory64(false).WithGc(false).WithComponentModel(false)
        .WithLargeStack(GuestStackBytes)
        .WithMacosMachPorts(false); // .NET claims the exception ports for itself.
}
