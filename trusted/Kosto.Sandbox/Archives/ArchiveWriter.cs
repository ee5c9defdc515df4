using System.Buffers.Binary;
using System.Text;

namespace Kosto.Sandbox.Archives;

/// <summary>
/// Writes the pieces of <see cref="ArchiveFormat"/>, gathering small ones so that the stream gets few writes.
/// </summary>
internal sealed class ArchiveWriter
{
    private readonly Stream _stream;
    private readonly byte[] _pending = new byte[16 << 10];
    private int _pendingBytes;

    public ArchiveWriter(Stream stream, ReadOnlySpan<byte> magic, int version = ArchiveFormat.Version)
    {
        _stream = stream;
        Write(magic);
        Write(version);
    }

    public void Write(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length > _pending.Length - _pendingBytes)
        {
            Drain();
        }

        if (bytes.Length > _pending.Length)
        {
            _stream.Write(bytes);
            return;
        }

        bytes.CopyTo(_pending.AsSpan(_pendingBytes));
        _pendingBytes += bytes.Length;
    }

    public void Write(bool flag) => Write([flag ? (byte)1 : (byte)0]);

    public void Write(int number)
    {
        Span<byte> bytes = stackalloc byte[sizeof(int)];
        BinaryPrimitives.WriteInt32BigEndian(bytes, number);
        Write(bytes);
    }

    public void WriteLong(long number)
    {
        Span<byte> bytes = stackalloc byte[sizeof(long)];
        BinaryPrimitives.WriteInt64BigEndian(bytes, number);
        Write(bytes);
    }

    public void Write(string text) => WriteChunk(Encoding.UTF8.GetBytes(text));

    public void WriteList(IReadOnlyList<string> list)
    {
        Write(list.Count);
        foreach (var text in list)
        {
            Write(text);
        }
    }

    /// <summary>
    /// Writes a piece of content, of at most <see cref="ArchiveFormat.MaxChunkBytes"/>. An empty one ends it.
    /// </summary>
    public void WriteChunk(ReadOnlySpan<byte> bytes)
    {
        Write(bytes.Length);
        Write(bytes);
    }

    /// <summary>Starts an entry. A folder's entries or a file's content come next.</summary>
    public void BeginEntry(EntryKind kind, string name)
    {
        Write([(byte)kind]);
        Write(name);
    }

    public void WriteLink(string name, string target)
    {
        BeginEntry(EntryKind.Link, name);
        Write(target);
    }

    public void WriteShared() => Write([(byte)EntryKind.Shared]);

    public void EndFolder() => Write([(byte)EntryKind.End]);

    /// <summary>Ends the tree, and with it the archive. The stream stays open.</summary>
    public void Finish()
    {
        EndFolder();
        Drain();
    }

    /// <summary>Hands the stream what has been gathered.</summary>
    public void Drain()
    {
        _stream.Write(_pending, 0, _pendingBytes);
        _pendingBytes = 0;
    }
}
