using Kosto.Client.Local;

namespace Kosto.Client.Python;

/// <summary>Reads files into memory, up to a limit on all of them together.</summary>
/// <param name="maxFiles">The most files.</param>
/// <param name="maxBytes">The most that they may hold.</param>
/// <param name="subject">Starts the sentence that refuses them.</param>
/// <param name="hint">What to do then.</param>
internal sealed class FileAllowance(int maxFiles, int maxBytes, string subject, string hint)
{
    private int _files;
    private long _bytes;

    public byte[] Read(FileInfo file)
    {
        var length = HostFiles.Reading(file.FullName, () => file.Length);
        Take(length);

        // Pipes and devices have no length either, and opening one could block for ever.
        if (length == 0)
        {
            return [];
        }

        var content = new byte[length];
        using var stream = HostFiles.OpenRead(file.FullName);
        var count = HostFiles.Reading(
            file.FullName, () => stream.ReadAtLeast(content, content.Length, throwOnEndOfStream: false));
        Array.Resize(ref content, count);
        return content;
    }

    /// <summary>Counts one file.</summary>
    public void Take(long bytes)
    {
        _files++;
        _bytes += bytes;
        if (_files > maxFiles || _bytes > maxBytes)
        {
            throw new KostoException(
                KostoError.LimitExceeded,
                $"{subject} pass the limit of {maxFiles:N0} files and {maxBytes >> 20} MiB.",
                hint);
        }
    }
}
