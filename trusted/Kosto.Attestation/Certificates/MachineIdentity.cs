using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Certificates;

/// <summary>
/// Names the physical processor under an enclave, so that one machine cannot pass for many and a policy can list it.
/// <see cref="Claims.Machine"/> does not serve for that: on SEV-SNP it names a VM, and changes with each launch.
/// </summary>
internal static class MachineIdentity
{
    /// <summary>
    /// A Turin VCEK vouches for only this much of CHIP_ID. Older ones vouch for all 64 bytes, of which these are
    /// enough.
    /// </summary>
    public const int CertifiedChipIdBytes = 8;

    /// <summary>
    /// The caller must have verified the evidence. All evidence that names no chip shares one identity.
    /// </summary>
    /// <exception cref="KostoException">
    /// <see cref="KostoError.AttestationRefused"/> if the evidence cannot be read.
    /// </exception>
    public static Hash Of(EnclaveCertificate certificate)
    {
        try
        {
            var evidence = EvidenceVerifier.Parse(certificate.Kind, certificate.Evidence ?? []);
            return evidence.Claims.Processor ?? Name("amd", []);
        }
        catch (EvidenceException error)
        {
            throw new KostoException(
                KostoError.AttestationRefused, $"The enclave's evidence names no machine: {error.Message}.");
        }
    }

    /// <summary>SGX and TDX quotes of one machine carry the same PPID.</summary>
    public static Hash OfPpid(ReadOnlySpan<byte> ppid) => Name("intel", ppid);

    public static Hash OfChipId(ReadOnlySpan<byte> chipId) => Name("amd", chipId[..CertifiedChipIdBytes]);

    public static Hash OfSimulated(Hash machine) => Name("simulated", machine.ToArray());

    // Anyone can forge simulated evidence. The vendor in the hash stops it from taking the identity of a real machine.
    private static Hash Name(string vendor, ReadOnlySpan<byte> id) =>
        new CanonicalWriter("kosto/v1/machine").Add(vendor).Add(id).ToHash();
}
