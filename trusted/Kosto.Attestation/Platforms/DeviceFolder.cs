using System.Diagnostics;
using Kosto.Attestation.Evidence;
using Kosto.Core.Text;

namespace Kosto.Attestation.Platforms;

/// <summary>
/// A folder of pseudo-files through which a kernel or library OS hands out evidence, or a stand-in's imitation of one.
/// </summary>
internal sealed class DeviceFolder(string path, bool isStandIn)
{
    private static readonly TimeSpan StandInPatience = TimeSpan.FromSeconds(60);

    public bool IsStandIn => isStandIn;

    public bool Has(string name) => File.Exists(Path.Combine(path, name));

    /// <summary>Reads to the end, because a pseudo-file's length says nothing.</summary>
    public byte[] Read(string name) => Use(name, file =>
    {
        using var stream = new FileStream(file, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
        var content = new byte[EvidenceVerifier.MaxEvidenceBytes + 1];
        var length = stream.ReadAtLeast(content, content.Length, throwOnEndOfStream: false);
        EvidenceException.Require(length < content.Length, RejectReason.Malformed, "it is too long to be evidence");
        return content[..length];
    });

    public string ReadLine(string name) => System.Text.Encoding.ASCII.GetString(Read(name)).Trim('\n', '\0');

    /// <summary>One write, without truncating or creating. The value takes effect when the file is closed.</summary>
    public void Write(string name, byte[] value) => Use(name, file =>
    {
        using var stream = new FileStream(file, FileMode.Open, FileAccess.Write, FileShare.ReadWrite, bufferSize: 0);
        stream.Write(value);
        return value.Length;
    });

    /// <summary>
    /// Makes a folder that nobody else uses. configfs fills it at once, and a stand-in soon after, with
    /// <paramref name="lastFile"/> last.
    /// </summary>
    public DeviceFolder CreateEntry(string lastFile)
    {
        var entry = new DeviceFolder(
            Use($"kosto-{Guid.NewGuid():N}", folder => Directory.CreateDirectory(folder).FullName), isStandIn);
        for (var waited = Stopwatch.StartNew(); isStandIn && !entry.Has(lastFile) && waited.Elapsed < StandInPatience;)
        {
            Thread.Sleep(2);
        }

        return entry;
    }

    public void Delete()
    {
        try
        {
            Directory.Delete(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // An entry left behind costs the kernel a few KiB, and must not hide the evidence or the error that came
            // before.
        }
    }

    /// <summary>
    /// Reads evidence. The quoting service is the host's, so nothing leaves here but evidence for exactly this request.
    /// </summary>
    public (byte[] Bytes, IEvidence Parsed) ReadEvidence(string name, TeeKind kind, byte[] reportData) => Use(name, _ =>
    {
        var bytes = Read(name);
        var parsed = EvidenceVerifier.Parse(kind, bytes);
        EvidenceException.Require(
            parsed.Claims.ReportData.SequenceEqual(reportData),
            RejectReason.Malformed,
            "the evidence is for another request");
        return (bytes, parsed);
    });

    private T Use<T>(string name, Func<string, T> action)
    {
        var file = Path.Combine(path, name);
        try
        {
            return action(file);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or EvidenceException)
        {
            throw new KostoException(
                KostoError.Unavailable,
                $"The attestation device failed at {Printable.Line(file)}: {Printable.Line(error.Message).TrimEnd('.')}.",
                hint: null,
                error);
        }
    }
}
