using Kosto.Core.Jobs;

namespace Kosto.Core.Checkpoints;

/// <summary>
/// Nobody pays for a checkpoint, so the work between two grows with what one costs. That keeps a client from making a
/// node do little else, and keeps a job with much changing memory from being slow. Costs are in the units that a core
/// would do in the same time.
/// </summary>
internal static class CheckpointCost
{
    /// <summary>Signing, and the journey to the broker.</summary>
    public const long FixedUnits = 50_000_000;

    private const long UnitsPerScannedByte = 2;
    private const long UnitsPerWrittenByte = 20;

    public static Units SpacingAfter(CheckpointTerms settings, long scannedBytes, long writtenBytes)
    {
        var cost = FixedUnits + (scannedBytes * UnitsPerScannedByte) + (writtenBytes * UnitsPerWrittenByte);
        return new Units(Math.Max(settings.Spacing.Count, cost * settings.Stretch));
    }
}
