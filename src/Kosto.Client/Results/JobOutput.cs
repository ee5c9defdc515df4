using Kosto.Client.Local;

namespace Kosto;

/// <summary>
/// Where a job's output goes. Bytes arrive unchanged, the streams are left open, and what has no place here is dropped.
/// </summary>
public sealed record JobOutput
{
    /// <summary>Receives the guest's standard output.</summary>
    public Stream? Stdout { get; init; }

    /// <summary>Receives the guest's standard error.</summary>
    public Stream? Stderr { get; init; }

    /// <summary>
    /// Receives the files that the guest created or changed, by guest path, and is created if it is missing.
    /// Nothing is written outside it: a link that is in the way is replaced and never followed.
    /// </summary>
    public string? Folder { get; init; }

    /// <summary>Called before a job starts as well, so that a bad folder costs nothing.</summary>
    internal void CreateFolder()
    {
        if (Folder is not null)
        {
            HostFiles.Writing(Folder, () => Directory.CreateDirectory(Folder));
        }
    }
}
