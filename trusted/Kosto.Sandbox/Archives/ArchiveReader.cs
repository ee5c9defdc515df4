using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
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
        : this(stream, magic, ReadMagic(stream), ArchiveFormat.Version)
    {
    }

    /// <summary>For a stream from which <see cref="ReadMagic"/> has taken <paramref name="found"/>.</summary>
    public ArchiveReader(Stream stream, ReadOnlySpan<byte> magic, ReadOnlySpan<byte> found, int expectedVersion)
    {
        _stream = stream;
        _lastKind = magic.SequenceEqual(ArchiveFormat.InputMagic) ? EntryKind.Shared : EntryKind.Link;
        Require(found.Length == magic.Length, "it ends too soon");
        Require(found.SequenceEqual(magic), "it does not start as it should");
        var version = ReadInt();
        Require(version == expectedVersion, $"its version is {version}, not {expectedVersion}");
    }

    /// <summary>How much it has read after the magic.</summary>
    public long BytesRead { get; private set; }

    /// <summary>The bytes that say what kind of archive a stream is, or as many of them as it has.</summary>
    public static byte[] ReadMagic(Stream stream)
    {
        var magic = new byte[ArchiveFormat.InputMagic.Length];
        return magic[..stream.ReadAtLeast(magic, magic.Length, throwOnEndOfStream: false)];
    }

    public static void Require([DoesNotReturnIf(false)] bool holds, string problem)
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
        BytesRead += count;
        return bytes;
    }

    public int ReadInt() => BinaryPrimitives.ReadInt32BigEndian(Read(sizeof(int)));

    public long ReadLong() => BinaryPrimitives.ReadInt64BigEndian(Read(sizeof(long)));

    public void RequireEnd() => Require(_stream.Read(_chunk, 0, 1) == 0, "there are bytes after its end");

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
            _depth--;
            if (_depth < 0)
            {
                RequireEnd();
            }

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

    public int ReadLength(int max)
    {
        var length = ReadInt();
        Require(length >= 0 && length <= max, "a length is past its limit");
        return length;
    }
}
