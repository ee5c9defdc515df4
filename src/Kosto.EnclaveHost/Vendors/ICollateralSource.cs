using Kosto.Attestation.Evidence;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>Fetches the collateral for one piece of evidence.</summary>
internal interface ICollateralSource
{
    /// <summary>Equal for all evidence that takes the same collateral, and safe as a file name.</summary>
    string Key { get; }

    /// <summary>
    /// The collateral in force and, where the vendor announces it, the collateral that will replace it.
    /// </summary>
    Task<(Collateral Current, Collateral? Upcoming)> FetchAsync(
        VendorHttp http, Collateral? previous, CancellationToken cancellation);
}
