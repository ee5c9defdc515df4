using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Core.Text;

namespace Kosto.Attestation.Platforms;

/// <summary>TDX and SEV-SNP through Linux's configfs-tsm (Documentation/ABI/testing/configfs-tsm-report).</summary>
internal sealed class TsmPlatform(TeeKind kind, DeviceFolder device) : HardwarePlatform(kind)
{
    private const string ProviderFile = "provider";
    private const int MaxTries = 5;

    /// <summary>
    /// Linux's TDX driver looks for a finished quote once a second. A stand-in has nothing to wait for.
    /// </summary>
    private readonly TimeSpan _pause = device.IsStandIn ? TimeSpan.Zero : TimeSpan.FromSeconds(1);

    public override Secret? SealingKey => null;

    protected override (byte[] Evidence, Claims Claims, Collateral? Collateral) Request(byte[] reportData)
    {
        for (var tries = 1; ; tries++)
        {
            try
            {
                return RequestOnce(reportData);
            }
            catch (KostoException error) when (tries < MaxTries && IsWorthRetrying(error))
            {
                // After a request is interrupted, as when a runner is killed while it starts, the driver refuses all
                // others until the host has answered that one.
                Thread.Sleep(_pause);
            }
        }
    }

    private static bool IsWorthRetrying(KostoException error) =>
        error.InnerException is IOException or EvidenceException;

    private (byte[] Evidence, Claims Claims, Collateral? Collateral) RequestOnce(byte[] reportData)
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
                    $"This VM's attestation comes from \"{Printable.Line(provider, 40)}\", "
                    + $"which is not {Names.Of(Kind)}.");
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
