using System.Text;
using Kosto.Core.Crypto;

namespace Kosto.Core.Receipts;

/// <summary>
/// The SHA-256 of a folder's listing: for each entry, in the byte order of the names, <c>KIND HEX NAME</c> and a zero
/// byte. Each entry is hashed once however deep it is, which a listing of whole paths would not give.
/// </summary>
internal static class FolderDigest
{
    /// <summary>An entry whose digest is the SHA-256 of its content.</summary>
    public const char File = 'f';

    /// <summary>An entry whose digest is that of its own listing.</summary>
    public const char Folder = 'd';

    /// <summary>An entry whose digest is the SHA-256 of its target.</summary>
    public const char Link = 'l';

    private static readonly Comparer<byte[]> ByteOrder =
        Comparer<byte[]>.Create((left, right) => left.AsSpan().SequenceCompareTo(right));

    public static Hash Of(IEnumerable<Entry> entries)
    {
        using var listing = new BlobHasher();
        foreach (var entry in entries.OrderBy(entry => Encoding.UTF8.GetBytes(entry.Name), ByteOrder))
        {
            listing.Append(Encoding.UTF8.GetBytes($"{entry.Kind} {entry.Digest} {entry.Name}\0"));
        }

        return listing.ToRef().Hash;
    }

    internal sealed record Entry(char Kind, string Name, Hash Digest);
}
