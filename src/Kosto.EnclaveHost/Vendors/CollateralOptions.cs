using System.Security.Cryptography.X509Certificates;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>
/// Where collateral comes from and how long it is kept. The vendors sign it, so a mirror need not be trusted.
/// </summary>
internal sealed record CollateralOptions
{
    public static Uri IntelPcs { get; } = new("https://api.trustedservices.intel.com");

    /// <summary>
    /// Keeps collateral over a restart and through a vendor's outage. Without it, collateral is kept in memory only.
    /// </summary>
    public string? CacheFolder { get; init; }

    /// <summary>Intel's Provisioning Certification Service, or a PCCS.</summary>
    public Uri IntelUrl { get; init; } = IntelPcs;

    /// <summary>
    /// TLS certificates to accept as they are. A PCCS is installed with a self-signed one, for any name.
    /// </summary>
    public IReadOnlyList<X509Certificate2> PinnedCertificates { get; init; } = [];

    /// <summary>
    /// The root's revocation list. By default it comes from Intel's certificate site, or from the PCCS if one is used.
    /// </summary>
    public Uri? IntelRootCrlUrl { get; init; }

    /// <summary>AMD's Key Distribution Service, or a mirror of it.</summary>
    public Uri AmdUrl { get; init; } = new("https://kdsintf.amd.com");

    /// <summary>Intel's collateral lasts 30 days, so a daily refresh rides out an outage of four weeks.</summary>
    public TimeSpan RefreshAfter { get; init; } = TimeSpan.FromDays(1);

    public TimeSpan WarnBefore { get; init; } = TimeSpan.FromDays(7);
}
