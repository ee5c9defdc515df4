using Kosto.Attestation.Receipts;

namespace Kosto.Common.Receipts;

/// <summary>
/// The signed manifests of the runners that a run goes on from, back to the one that started the program. A client can
/// forge a checkpoint, so without them a resumed run's receipt proves nothing to anyone else.
/// </summary>
internal static class Lineage
{
    /// <summary>A program can be resumed more often than this, but its receipt is then no proof.</summary>
    public const int MaxLength = 64;

    /// <summary>Follows the names from a run's origin. It checks no signature.</summary>
    /// <returns>The manifests, newest first; or null if one is missing, as that of a local run always is.</returns>
    public static List<SignedManifest>? Trace(Hash origin, IReadOnlyList<SignedManifest> known)
    {
        List<SignedManifest> lineage = [];
        for (var name = origin; name != default; name = lineage[^1].Manifest.Origin)
        {
            if (lineage.Count == MaxLength || known.FirstOrDefault(each => each.Manifest.Name() == name) is not { } found)
            {
                return null;
            }

            lineage.Add(found);
        }

        return lineage;
    }
}
