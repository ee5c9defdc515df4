using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Platforms;

namespace Kosto.Attestation.Simulated;

/// <summary>
/// An ordinary process that plays an enclave. It protects nothing: its evidence can be forged, and its host knows its
/// sealing key.
/// </summary>
internal sealed class SimulatedPlatform : IPlatform
{
    private readonly Hash _measurement;
    private readonly Hash _machine;

    /// <param name="measurement">See <see cref="SimulatedMeasurement"/>.</param>
    /// <param name="machineSecret">
    /// Stands for the processor's fused key. The host keeps it, and gives the same one to all of its enclaves.
    /// </param>
    /// <param name="devices">Where the real devices are. It must never come from the host.</param>
    public SimulatedPlatform(Hash measurement, Secret machineSecret, DevicePaths? devices = null)
    {
        // Sealed compiled code is run when it is loaded. A host that knew the sealing key could run its own code next
        // to a real device.
        devices ??= DevicePaths.System;
        if (devices.IsInGramine)
        {
            throw new KostoException(
                KostoError.AttestationRefused, "An enclave under Gramine cannot be a simulated one.");
        }

        SealingKey = devices.IsInConfidentialVm
            ? null
            : machineSecret.Derive("kosto/simulated/sealing/1", measurement.ToArray());
        _measurement = measurement;
        _machine = machineSecret.Derive("kosto/simulated/machine/1").Hash;
    }

    public TeeKind Kind => TeeKind.Simulated;

    public Secret? SealingKey { get; }

    public (byte[] Evidence, Collateral? Collateral) Attest(ReadOnlySpan<byte> reportData) =>
        (SimulatedEvidence.Make(_measurement, _machine, reportData), null);

    public bool IsLocal(AttestedEnclave peer) => peer.Kind == Kind && peer.Claims.Machine == _machine;
}
