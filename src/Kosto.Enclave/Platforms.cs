namespace Kosto.Enclave;

internal static class Platforms
{
    /// <summary>The hash of the binaries that this process was started from.</summary>
    public static Hash Measure() => SimulatedMeasurement.Of(AppContext.BaseDirectory);

    public static IPlatform Open(StartOrder start) => start.Tee switch
    {
        TeeKind.Simulated => new SimulatedPlatform(Measure(), start.SimulatedMachine),
        _ => throw new KostoException(KostoError.InvalidInput, $"An enclave has no platform {start.Tee}."),
    };
}
