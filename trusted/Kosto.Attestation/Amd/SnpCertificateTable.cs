using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;

namespace Kosto.Attestation.Amd;

/// <summary>
/// The certificates that a hypervisor may hand out with a report (GHCB specification, 4.1.8.1). Only there can a guest
/// get a VLEK's.
/// </summary>
internal static class SnpCertificateTable
{
    public static readonly Guid Vcek = new("63da758d-e664-4564-adc5-f4b93be8accd");
    public static readonly Guid Vlek = new("a8074bc2-a25a-483e-aae6-39c045a0b8a1");
    public static readonly Guid Ask = new("4ab7b379-bbac-4fe4-a02f-05aef327c782");
    public static readonly Guid Ark = new("c0b406a4-a803-4952-9743-3fb6014cd0ae");

    /// <summary>Null when the table is empty, unreadable or lacks the report's key: the host then asks AMD.</summary>
    public static Collateral? Read(byte[] table, SnpReport report)
    {
        Dictionary<Guid, byte[]> certificates = [];
        try
        {
            var entries = new ByteReader(table, "the certificate table");
            while (true)
            {
                var id = new Guid(entries.Take(16), bigEndian: true);
                if (id == Guid.Empty)
                {
                    break;
                }

                var content = new ByteReader(table, "the certificate table");
                content.Take(entries.UInt32());
                var certificate = content.Take(entries.UInt32());
                if (id == Vcek || id == Vlek || id == Ask || id == Ark)
                {
                    certificates[id] = certificate.ToArray();
                }
            }
        }
        catch (EvidenceException)
        {
            return null;
        }

        var chain = certificates.TryGetValue(Ask, out var ask) && certificates.TryGetValue(Ark, out var ark)
            ? PemChain.Write(ask, ark)
            : "";
        return certificates.TryGetValue(report.IsSignedByVlek ? Vlek : Vcek, out var key)
            ? new Collateral(Amd: new AmdCollateral(key, chain))
            : null;
    }
}
