namespace Kosto.Attestation;

/// <summary>An ordinary process that plays an enclave. It protects nothing: its evidence can be forged, and its host knows its sealing key.</summary>
/// <param name="measurement">See <see cref="SimulatedMeasurement"/>.</param>
/// <param name="machineSecret">Stands for the processor's fused key. The host keeps it, and gives the same one to all of its enclaves.</param>
internal sealed class SimulatedPlatform(Hash measurement, Secret machineSecret) : IPlatform
{
    private readonly Hash _machine = machineSecret.Derive("kosto/simulated/machine/1").Hash;

    public TeeKind Kind => TeeKind.Simulated;

    public Secret? SealingKey { get; } = machineSecret.Derive("kosto/simulated/sealing/1", measurement.ToArray());

    public (byte[] Evidence, Collateral? Collateral) Attest(ReadOnlySpan<byte> reportData) =>
        (SimulatedEvidence.Make(measurement, _machine, reportData), null);

    public bool IsLocal(AttestedEnclave peer) => peer.Kind == Kind && peer.Claims.Machine == _machine;
}
