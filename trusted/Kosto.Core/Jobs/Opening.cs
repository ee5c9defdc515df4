namespace Kosto.Core.Jobs;

/// <summary>
/// A leaf's secret with its Merkle proof: all that the contract needs to pay a lock for that many units.
/// </summary>
internal sealed record Opening(Units Units, Secret Secret, IReadOnlyList<Hash> Proof)
{
    /// <summary>The contract's limit too. The tallest ladder has 12 levels.</summary>
    public const int MaxProofLength = 16;

    /// <summary>The single leaf of a delivery lock.</summary>
    public static Units DeliveryUnits => new(1);

    public static Opening OfDelivery(Secret secret) => new(DeliveryUnits, secret, []);

    public static Opening? Better(Opening? known, Opening? other) =>
        known is null || other?.Units > known.Units ? other : known;

    public Hash ComputeRoot() => Proof.Aggregate(MerkleTree.Leaf(Units, Secret.Hash), MerkleTree.Parent);
}
