using System.Buffers.Binary;

namespace Kosto.Core.Jobs;

/// <summary>
/// The tree of a lock's leaves, hashed as the contract hashes it. The prefixes keep a parent from passing as a leaf.
/// </summary>
internal sealed class MerkleTree
{
    private const byte LeafPrefix = 0;
    private const byte ParentPrefix = 1;

    private readonly List<Hash[]> _levels;

    public MerkleTree(Hash[] leaves)
    {
        _levels = [leaves];
        while (_levels[^1].Length > 1)
        {
            _levels.Add(LevelAbove(_levels[^1]));
        }
    }

    public Hash Root => _levels[^1][0];

    /// <summary><c>sha256(0x00 ‖ uint64 units ‖ secretHash)</c>.</summary>
    public static Hash Leaf(Units units, Hash secretHash)
    {
        Span<byte> bytes = stackalloc byte[1 + sizeof(long) + Hash.Size];
        bytes[0] = LeafPrefix;
        BinaryPrimitives.WriteInt64BigEndian(bytes[1..], units.Count);
        secretHash.CopyTo(bytes[(1 + sizeof(long))..]);
        return Hash.Of(bytes);
    }

    /// <summary><c>sha256(0x01 ‖ lower ‖ higher)</c>. Sorting the pair spares a proof its positions.</summary>
    public static Hash Parent(Hash left, Hash right)
    {
        var (lower, higher) = left.CompareTo(right) <= 0 ? (left, right) : (right, left);
        Span<byte> bytes = stackalloc byte[1 + (2 * Hash.Size)];
        bytes[0] = ParentPrefix;
        lower.CopyTo(bytes[1..]);
        higher.CopyTo(bytes[(1 + Hash.Size)..]);
        return Hash.Of(bytes);
    }

    public IReadOnlyList<Hash> Prove(int leaf)
    {
        List<Hash> proof = [];
        for (var level = 0; level < _levels.Count - 1; level++)
        {
            var sibling = (leaf >> level) ^ 1;
            if (sibling < _levels[level].Length)
            {
                proof.Add(_levels[level][sibling]);
            }
        }

        return proof;
    }

    /// <summary>A last node that has no sibling moves up unchanged.</summary>
    private static Hash[] LevelAbove(Hash[] level)
    {
        var above = new Hash[(level.Length + 1) / 2];
        for (var left = 0; left < level.Length; left += 2)
        {
            above[left / 2] = left + 1 < level.Length ? Parent(level[left], level[left + 1]) : level[left];
        }

        return above;
    }
}
