using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Microsoft.Extensions.Logging;

namespace Kosto.EnclaveHost;

/// <summary>Finds the signs that a VM's measurement says nothing about the Kosto that runs in it.</summary>
internal static partial class MeasurementCoverage
{
    /// <summary>
    /// Only Kosto's own VM image has this file. It warns an honest operator, and proves nothing to a client.
    /// </summary>
    public const string ImageMarker = "/etc/kosto-image";

    public const string Advice = "A policy that names this measurement protects nothing. "
        + "Boot Kosto's VM image directly, on a host of your own (see deploy/confidential-vm).";

    /// <returns>A sentence for each sign.</returns>
    public static IReadOnlyList<string> GapsOf(EnclaveCertificate certificate, string imageMarker = ImageMarker)
    {
        List<string> gaps = [];
        if (certificate.Kind is TeeKind.Tdx or TeeKind.Snp && !File.Exists(imageMarker))
        {
            gaps.Add($"This is not Kosto's VM image ({imageMarker} is absent), so the measurement does not cover "
                + "Kosto: whoever can log in or change the disk can read every job.");
        }

        if (certificate.Kind == TeeKind.Snp && new SnpReport(certificate.Evidence).IsSignedByVlek)
        {
            gaps.Add("The report is signed by a cloud provider's key (a VLEK). A cloud's measurement is of its "
                + "firmware alone, is the same for every tenant, and does not cover Kosto.");
        }

        return gaps;
    }

    public static void Warn(ILogger logger, EnclaveCertificate certificate)
    {
        foreach (var gap in GapsOf(certificate))
        {
            LogMeasurementGap(logger, gap, Advice);
        }
    }

    [LoggerMessage(LogLevel.Warning, "{Gap} {Advice}")]
    private static partial void LogMeasurementGap(ILogger logger, string gap, string advice);
}
