using Kosto.Client.Local;
using Kosto.Programs;
using Kosto.Sandbox.Archives;

namespace Kosto.Client.Results;

/// <summary>Reads a result archive into a <see cref="JobOutput"/>.</summary>
internal static class ResultUnpacker
{
    /// <summary>
    /// Unpacks to the archive's end, blocking while it does. The caller adds what the archive does not know: id, units,
    /// bill and TEE.
    /// </summary>
    public static JobResult Unpack(Stream archive, Outcome outcome, JobOutput output, CancellationToken cancellation)
    {
        try
        {
            var reader = new ArchiveReader(archive, ArchiveFormat.ResultMagic);
            var head = ResultHead.Read(reader);
            CopyContent(reader, output.Stdout, "stdout", cancellation);
            CopyContent(reader, output.Stderr, "stderr", cancellation);
            output.CreateFolder();
            var tree = new TreeUnpacker(reader, cancellation);
            tree.Unpack(output.Folder);
            return new JobResult
            {
                Outcome = outcome,
                ExitCode = outcome == Outcome.Exited ? head.ExitCode : null,
                Trap = head.Trap is null ? null : RustSymbols.DemangleIn(head.Trap),
                StorageExhausted = head.StorageExhausted,
                Files = tree.Written,
                SkippedLinks = tree.SkippedLinks,
            };
        }
        catch (ArchiveException error)
        {
            throw new KostoException(
                KostoError.ProtocolViolation,
                $"The result cannot be read: {error.Message}.",
                "The node may run a newer Kosto: update yours.",
                error);
        }
    }

    public static void CopyContent(
        ArchiveReader reader, Stream? destination, string name, CancellationToken cancellation)
    {
        for (var chunk = reader.ReadChunk(); !chunk.IsEmpty; chunk = reader.ReadChunk())
        {
            cancellation.ThrowIfCancellationRequested();
            try
            {
                destination?.Write(chunk);
            }
            catch (IOException error)
            {
                throw new KostoException(
                    KostoError.InvalidInput,
                    $"Cannot write '{name}': {error.Message}",
                    "Check that the disk has room.",
                    error);
            }
        }

        HostFiles.Writing(name, () => destination?.Flush());
    }
}
