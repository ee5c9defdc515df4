using System.Buffers.Binary;
using System.Text;
using System.Text.Unicode;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Archives;

/// <summary>
/// Reads the pieces of <see cref="ArchiveFormat"/> in constant memory, and throws <see cref="ArchiveException"/> at
/// anything else.
/// </summary>
internal sealed class ArchiveReader
{
    private readonly Stream _stream;
    private readonly byte[] _chunk = GC.AllocateUninitializedArray<byte>(ArchiveFormat.MaxChunkBytes);
    private readonly EntryKind _lastKind;
    private int _depth;

    public ArchiveReader(Stream stream, ReadOnlySpan<byte> magic)
    {
        _stream = stream;
        _lastKind = magic.SequenceEqual(ArchiveFormat.InputMagic) ? EntryKind.Shared : EntryKind.Link;
        Require(Read(magic.Length).SequenceEqual(magic), "it does not start as it should");
        var version = ReadInt();
        Require(version == ArchiveFormat.Version, $"its version is {version}, not {ArchiveFormat.Version}");
    }

    public static void Require(bool holds, string problem)
    {
        if (!holds)
        {
            throw new ArchiveException(problem);
        }
    }

    /// <summary>The next bytes, which are valid until the next read.</summary>
    public ReadOnlySpan<byte> Read(int count)
    {
        var bytes = count <= _chunk.Length ? _chunk.AsSpan(0, count) : new byte[count];
        Require(_stream.ReadAtLeast(bytes, count, throwOnEndOfStream: false) == count, "it ends too soon");
        return bytes;
    }

    public int ReadInt() => BinaryPrimitives.ReadInt32BigEndian(Read(sizeof(int)));

    public bool ReadFlag() =>
        Read(1)[0] switch { 0 => false, 1 => true, _ => throw new ArchiveException("a flag is neither 0 nor 1") };

    public string ReadText(int maxBytes)
    {
        var bytes = Read(ReadLength(maxBytes));
        Require(Utf8.IsValid(bytes) && !bytes.Contains((byte)0), "a text is not UTF-8 without NUL");
        return Encoding.UTF8.GetString(bytes);
    }

    /// <summary>
    /// A list whose texts, each with a terminator, hold at most <paramref name="maxBytes"/> together.
    /// </summary>
    public List<string> ReadList(int maxCount, int maxBytes)
    {
        var list = new List<string>();
        for (var count = ReadLength(maxCount); count > 0; count--)
        {
            list.Add(ReadText(maxBytes - 1));
            maxBytes -= Encoding.UTF8.GetByteCount(list[^1]) + 1;
        }

        return list;
    }

    /// <summary>The next piece of content, which is empty at its end.</summary>
    public ReadOnlySpan<byte> ReadChunk() => Read(ReadLength(ArchiveFormat.MaxChunkBytes));

    /// <summary>
    /// The next entry of the open folder, or false at its end. At the tree's end the stream must end too.
    /// </summary>
    public bool TryReadEntry(out EntryKind kind, out string name)
    {
        kind = (EntryKind)Read(1)[0];
        name = "";
        Require(kind <= _lastKind, "an entry is of an unknown kind");
        if (kind == EntryKind.End)
        {
            Require(--_depth >= 0 || _stream.Read(_chunk, 0, 1) == 0, "there are bytes after its end");
            return false;
        }

        if (kind == EntryKind.Shared)
        {
            return true;
        }

        name = ReadText(FileLimits.MaxNameBytes);
        Require(FileLimits.IsName(name), "an entry's name is not a plain name");
        Require(kind != EntryKind.Folder || ++_depth <= FileLimits.MaxDepth, "its folders nest too deeply");
        return true;
    }

    public string ReadLinkTarget()
    {
        var target = ReadText(FileLimits.MaxPathBytes);
        Require(target.Length > 0, "a link has no target");
        return target;
    }

    private int ReadLength(int max)
    {
        var length = ReadInt();
        Require(length >= 0 && length <= max, "a length is past its limit");
        return length;
    }
}
