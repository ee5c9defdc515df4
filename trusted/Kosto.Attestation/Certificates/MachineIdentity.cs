using Kosto.Attestation.Amd;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Simulated;
using Kosto.Core.Enclaves;

namespace Kosto.Attestation.Certificates;

/// <summary>
/// Names the physical processor under an enclave, so that one machine cannot pass for many. <see cref="Claims.Machine"/> does not
/// serve for that: on SEV-SNP it names a VM, and changes with each launch.
/// </summary>
internal static class MachineIdentity
{
    /// <summary>A Turin VCEK vouches for only this much of CHIP_ID. Older ones vouch for all 64 bytes, of which these are enough.</summary>
    private const int CertifiedChipIdBytes = 8;

    /// <summary>The caller must have verified the evidence, because this only reads it.</summary>
    /// <exception cref="KostoException"><see cref="KostoError.AttestationRefused"/> if the evidence cannot be read.</exception>
    public static Hash Of(EnclaveCertificate certificate) => Parse(certificate) switch
    {
        // SGX and TDX quotes of one machine carry the same PPID.
        Quote quote => Name("intel", quote.Platform.Ppid),
        SnpReport report => Name("amd", CertifiedChipId(report)),
        SimulatedEvidence simulated => Name("simulated", simulated.Claims.Machine.ToArray()),
        _ => throw Unreadable("the platform is unknown"),
    };

    // Anyone can forge simulated evidence. The vendor in the hash stops it from taking the identity of a real machine.
    private static Hash Name(string vendor, ReadOnlySpan<byte> id) => new CanonicalWriter("kosto/v1/machine").Add(vendor).Add(id).ToHash();

    // A VLEK's certificate names no chip, so whoever drew one out of old firmware could invent ids. Such reports and the masked ones share the empty id.
    private static byte[] CertifiedChipId(SnpReport report) =>
        report.IsSignedByVlek || report.IsChipIdMasked ? [] : report.ChipId[..CertifiedChipIdBytes].ToArray();

    private static IEvidence Parse(EnclaveCertificate certificate)
    {
        try
        {
            return EvidenceVerifier.Parse(certificate.Kind, certificate.Evidence ?? []);
        }
        catch (EvidenceException error)
        {
            throw Unreadable(error.Message);
        }
    }

    private static KostoException Unreadable(string cause) => new(KostoError.AttestationRefused, $"The enclave's evidence names no machine: {cause}.");
}
