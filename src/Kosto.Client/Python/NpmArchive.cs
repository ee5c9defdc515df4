using System.Formats.Tar;
using System.IO.Compression;

namespace Kosto.Client.Python;

/// <summary>Reads one file of an npm package's <c>.tgz</c>, in memory. Nothing is unpacked to disk.</summary>
internal static class NpmArchive
{
    public static bool IsOne(ReadOnlySpan<byte> bytes) => bytes is [0x1F, 0x8B, ..];

    /// <param name="archive">The <c>.tgz</c>.</param>
    /// <param name="name">The file's path in it.</param>
    /// <param name="maxBytes">The most that it may hold up to the end of that file.</param>
    /// <param name="source">Names the archive in an error.</param>
    public static byte[] Extract(byte[] archive, string name, int maxBytes, string source)
    {
        const string Hint = "Check that it is the right package, and get it again.";
        try
        {
            using var tar = new TarReader(new GZipStream(new MemoryStream(archive), CompressionMode.Decompress));
            var total = 0L;
            while (tar.GetNextEntry() is { } entry && (total += entry.Length) <= maxBytes)
            {
                if (entry.Name == name && entry.DataStream is { } data)
                {
                    var content = new byte[entry.Length];
                    data.ReadExactly(content);
                    return content;
                }
            }
        }
        catch (Exception error) when (error is InvalidDataException or IOException or FormatException
            or NotSupportedException or OverflowException or InvalidOperationException)
        {
            throw new KostoException(KostoError.InvalidInput, $"{source} is damaged or cut short.", Hint, error);
        }

        throw new KostoException(
            KostoError.InvalidInput, $"{source} has no {name} in its first {maxBytes >> 20} MiB.", Hint);
    }
}
