using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Core.Text;

namespace Kosto.Attestation.Platforms;

/// <summary>TDX and SEV-SNP through Linux's configfs-tsm (Documentation/ABI/testing/configfs-tsm-report).</summary>
internal sealed class TsmPlatform(TeeKind kind, DeviceFolder device) : HardwarePlatform(kind)
{
    private const string ProviderFile = "provider";

    public override Secret? SealingKey => null;

    protected override (byte[] Evidence, Claims Claims, Collateral? Collateral) Request(byte[] reportData)
    {
        // An entry for each request is the documented way to keep clear of other users of the device.
        var entry = device.CreateEntry(ProviderFile);
        try
        {
            var provider = entry.ReadLine(ProviderFile);
            if (provider != (Kind == TeeKind.Tdx ? "tdx_guest" : "sev_guest"))
            {
                throw new KostoException(
                    KostoError.Unavailable,
                    $"This VM's attestation comes from \"{Printable.Line(provider, 40)}\", which is not {Names.Of(Kind)}.");
            }

            // The default is VMPL 0, which a guest that runs under a service module may not ask for.
            if (Kind == TeeKind.Snp)
            {
                entry.Write("privlevel", entry.Read("privlevel_floor"));
            }

            entry.Write("inblob", reportData);
            var (bytes, evidence) = entry.ReadEvidence("outblob", Kind, reportData);
            return (bytes, evidence.Claims, evidence is SnpReport report ? SnpCertificateTable.Read(entry.Read("auxblob"), report) : null);
        }
        finally
        {
            entry.Delete();
        }
    }
}
