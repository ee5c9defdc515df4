using Kosto.Sandbox.Metering;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>Wasmtime as the sandbox configures it. The features switched on here are those that a guest may use.</summary>
internal static class Engines
{
    /// <summary>Part of the cache's key: Wasmtime's version, then a number that changes with the settings below.</summary>
    public const string Version = "50.0.1/1";

    /// <summary>Room for <see cref="CallDepth.Max"/> frames of 1.3 KiB. Only what a guest touches is backed by memory.</summary>
    public const int GuestStackBytes = 128 << 20;

    private static readonly Lazy<Engine> LazyStandard = new(() => new Engine(Configure(explicitBoundsChecks: false)));
    private static readonly Lazy<Engine> LazyExplicit = new(() => new Engine(Configure(explicitBoundsChecks: true)));

    public static Engine Standard => LazyStandard.Value;

    public static Engine For(bool explicitBoundsChecks) => explicitBoundsChecks ? LazyExplicit.Value : Standard;

    public static Config Configure(bool explicitBoundsChecks)
    {
        var config = new Config()
            .WithSIMD(true).WithRelaxedSIMD(true, deterministic: true).WithBulkMemory(true).WithMultiValue(true).WithMultiMemory(true)
            .WithReferenceTypes(true).WithFunctionReferences(true).WithTailCalls(true).WithExceptions(true).WithWideArithmetic(true)
            .WithWasmThreads(false).WithMemory64(false).WithGc(false).WithComponentModel(false)
            .WithLargeStack(GuestStackBytes)
            .WithMacosMachPorts(false); // .NET claims the exception ports for itself.

        // SGX ignores page protections, so guard pages would not confine a guest there.
        return explicitBoundsChecks
            ? config.WithStaticMemoryMaximumSize(0).WithMemoryGuardSize(0).WithMemoryReservationForGrowth(64 << 20)
                .WithSignalsBasedTraps(false).WithMemoryInitCopyOnWrite(false).WithParallelCompilation(false)
            : config;
    }
}
