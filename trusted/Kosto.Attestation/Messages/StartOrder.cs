using Kosto.Attestation.Certificates;

namespace Kosto.Attestation.Messages;

/// <summary>
/// What a host tells an enclave to be. None of it is trusted: the evidence binds the role and the platform, and the
/// seed opens only under the platform's sealing key. An enclave refuses a role other than the one on its command line.
/// </summary>
/// <param name="Role">What the enclave does.</param>
/// <param name="Tee">The platform that it asks for evidence.</param>
/// <param name="SimulatedMachine">
/// Stands for the processor's key on the simulated platform, and is unused on the others.
/// </param>
/// <param name="DeviceFolder">A stand-in for the platform's attestation device, or empty.</param>
/// <param name="SealedSeed">What the enclave gave its host last time, or empty.</param>
/// <param name="HasCache">The host keeps compiled code for runners.</param>
internal sealed record StartOrder(
    EnclaveRole Role, TeeKind Tee, Secret SimulatedMachine, string DeviceFolder, byte[] SealedSeed, bool HasCache);
