using Kosto.Attestation.Messages;
using Kosto.Attestation.Platforms;
using Kosto.Attestation.Simulated;

namespace Kosto.Enclave;

internal static class PlatformFactory
{
    /// <summary>The hash of the binaries that this process was started from.</summary>
    public static Hash Measure() => SimulatedMeasurement.Of(AppContext.BaseDirectory);

    public static IPlatform Open(StartOrder start) => start.Tee == TeeKind.Simulated
        ? new SimulatedPlatform(Measure(), start.SimulatedMachine)
        : HardwarePlatform.Open(start.Tee, start.DeviceFolder.Length > 0 ? start.DeviceFolder : null);
}
