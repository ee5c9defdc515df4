namespace Kosto.Core.Receipts;

/// <summary>Opens one of a receipt's commitments, and no other.</summary>
internal sealed record Disclosure(JobPart Part, Hash Salt, Hash Sha256)
{
    public Hash Commitment() =>
        new CanonicalWriter("kosto/v1/commitment").Add((int)Part).Add(Salt).Add(Sha256).ToHash();

    public bool Opens(Receipt receipt) =>
        (uint)Part < receipt.Commitments.Count && receipt.Commitments[(int)Part] == Commitment();
}
