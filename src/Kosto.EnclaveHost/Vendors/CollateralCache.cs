using System.Text.Json;
using Kosto.Attestation.Evidence;
using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Storage.Files;

namespace Kosto.EnclaveHost.Vendors;

internal sealed record FetchedCollateral(
    int Version, DateTimeOffset FetchedAt, Collateral Current, Collateral? Upcoming)
{
    public const int CurrentVersion = 1;
}

/// <summary>
/// Collateral on disk, one file for each platform. A file that is lost or damaged only costs a fetch.
/// </summary>
internal sealed class CollateralCache(string? folder)
{
    private const int MaxFileBytes = 16 << 20;

    public FetchedCollateral? Read(string key)
    {
        try
        {
            var stored = folder is null
                ? null
                : JsonSerializer.Deserialize<FetchedCollateral>(
                    SmallFile.ReadBytes(PathOf(folder, key), MaxFileBytes), KostoJson.Options);
            return stored is { Version: FetchedCollateral.CurrentVersion } ? stored : null;
        }
        catch (Exception error) when (error is KostoException or JsonException)
        {
            return null;
        }
    }

    /// <returns>Null, or why the file could not be written.</returns>
    public string? Write(string key, FetchedCollateral collateral)
    {
        if (folder is null)
        {
            return null;
        }

        try
        {
            AtomicFile.Write(PathOf(folder, key), JsonSerializer.SerializeToUtf8Bytes(collateral, KostoJson.Options));
            return null;
        }
        catch (Exception error) when (error is KostoException or IOException or UnauthorizedAccessException)
        {
            return $"Collateral cannot be cached, so it will not outlast a restart: {Printable.Line(error.Message)}";
        }
    }

    private static string PathOf(string folder, string key) => Path.Combine(folder, $"{key}.json");
}
