using System.Buffers.Binary;
using System.Text.Json;
using Kosto.Client.Local;
using Kosto.Common.Text;
using Kosto.Core.Crypto;
using Kosto.Core.Text;
using Kosto.Storage.Files;

namespace Kosto.Client.Checkpoints;

/// <summary>
/// A checkpoint as a file. It holds the job's input and memory in plaintext, so only its owner may read it.
/// <code>
/// file = "kosto-checkpoint" version:int headLength:int head:JSON body sha256
/// </code>
/// An int has four bytes, big-endian, and the SHA-256 is of all that comes before it.
/// </summary>
internal static class CheckpointFile
{
    private const int Version = 1;
    private const int MaxHeadBytes = 8 << 20;
    private const int CopyBytes = 1 << 20;

    private static ReadOnlySpan<byte> Magic => "kosto-checkpoint"u8;

    private static int StartBytes => Magic.Length + (2 * sizeof(int));

    /// <summary>Refuses now a place where a checkpoint could not be saved once the work is done.</summary>
    public static void CheckPlace(string path) => HostFiles.Writing(path, () =>
    {
        // The file is replaced by renaming, which must never happen to a device such as /dev/null.
        if (Directory.Exists(path) || Path.GetFullPath(path).StartsWith("/dev/", StringComparison.Ordinal))
        {
            throw new IOException("a checkpoint needs a plain file.");
        }

        using var trial = PendingFile.Beside(path);
    });

    /// <summary>Saves it durably. An earlier file of that name stays whole until the new one is.</summary>
    public static void Save(string path, Checkpoint checkpoint) => HostFiles.Writing(path, () =>
    {
        var head = JsonSerializer.SerializeToUtf8Bytes(checkpoint.Head, KostoJson.Options);
        var start = new byte[StartBytes];
        Magic.CopyTo(start);
        BinaryPrimitives.WriteInt32BigEndian(start.AsSpan(Magic.Length), Version);
        BinaryPrimitives.WriteInt32BigEndian(start.AsSpan(Magic.Length + sizeof(int)), head.Length);

        using var file = PendingFile.Beside(path);
        using var content = new HashingStream(file.Stream);
        content.Write(start);
        content.Write(head);
        checkpoint.WriteBody(content);
        file.Stream.Write(content.ToRef().Hash.ToArray());
        file.Publish(path);
    });

    /// <summary>Checks the whole file, and that it is a checkpoint of this program.</summary>
    public static Checkpoint Open(string path, JobProgram program)
    {
        using var file = HostFiles.OpenRead(path);
        var head = HostFiles.Reading(path, () => Read(file, path, Stream.Null));
        if (head.Program != program.Identity)
        {
            var name = Printable.Line(head.ProgramName);
            throw new KostoException(
                KostoError.InvalidInput,
                $"'{path}' is a checkpoint of another program: it was saved from {name} with SHA-256 {head.Program}, "
                + $"and {program.Name} has {program.Identity}.",
                "Give the very program that it was saved from.");
        }

        return new Checkpoint(head, body =>
        {
            using var again = HostFiles.OpenRead(path);
            Read(again, path, body);
        });
    }

    private static CheckpointHead Read(FileStream file, string path, Stream body)
    {
        using var content = new HashingStream(file);
        var headBytes = ReadStart(content, path);
        var bodyBytes = file.CanSeek ? file.Length - StartBytes - headBytes - Hash.Size : -1;
        if (headBytes is < 0 or > MaxHeadBytes || bodyBytes < 0)
        {
            throw Damaged(path, file.CanSeek ? "it is cut short" : "it is a pipe, and must be read twice");
        }

        var head = new byte[headBytes];
        content.ReadExactly(head);
        new PrefixStream(content, bodyBytes).CopyTo(body, CopyBytes);
        var checksum = new byte[Hash.Size];
        file.ReadAtLeast(checksum, checksum.Length, throwOnEndOfStream: false);
        if (new Hash(checksum) != content.ToRef().Hash)
        {
            throw Damaged(path, "it was changed or cut short");
        }

        try
        {
            return JsonSerializer.Deserialize<CheckpointHead>(head, KostoJson.Options) ?? throw new JsonException();
        }
        catch (JsonException)
        {
            throw Damaged(path, "its head is malformed");
        }
    }

    /// <returns>The length of the head.</returns>
    private static int ReadStart(Stream content, string path)
    {
        var start = new byte[StartBytes];
        var length = content.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        if (length < start.Length || !start.AsSpan().StartsWith(Magic))
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"'{path}' is not a checkpoint, or its start is damaged.",
                "Give a file that --checkpoint saved, unchanged.");
        }

        var version = BinaryPrimitives.ReadInt32BigEndian(start.AsSpan(Magic.Length));
        if (version != Version)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"'{path}' is a checkpoint of version {version}, and this release reads version {Version}.",
                "Use a newer release of Kosto, unless the file is damaged.");
        }

        return BinaryPrimitives.ReadInt32BigEndian(start.AsSpan(Magic.Length + sizeof(int)));
    }

    private static KostoException Damaged(string path, string problem) => new(
        KostoError.IntegrityFailure,
        $"The checkpoint '{path}' is damaged: {problem}.",
        "Give the file as it was saved. It is binary, so copy it as such.");
}
