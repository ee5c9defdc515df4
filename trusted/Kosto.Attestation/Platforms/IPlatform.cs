using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Platforms;

/// <summary>What a TEE gives the enclave that runs in it. Its members are safe to call from several threads.</summary>
internal interface IPlatform
{
    TeeKind Kind { get; }

    /// <summary>
    /// A key that only this enclave code on this machine can get again, or null where the platform has none.
    /// </summary>
    Secret? SealingKey { get; }

    /// <summary>
    /// Evidence that this enclave chose these 64 bytes, with any collateral that the platform hands out beside it.
    /// </summary>
    (byte[] Evidence, Collateral? Collateral) Attest(ReadOnlySpan<byte> reportData);

    /// <summary>
    /// Local attestation: whether a verified enclave runs beside this one. SEV-SNP shows the same VM. SGX and TDX show
    /// the same physical machine only: two trust domains on it cannot be told apart.
    /// </summary>
    bool IsLocal(AttestedEnclave peer);
}
