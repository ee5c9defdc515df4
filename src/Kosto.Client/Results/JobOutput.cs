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

    /// <summary>
    /// Receives a checkpoint if the job stops early, for <see cref="JobRequest.ResumeFrom"/>. The file holds the job's
    /// input and memory in plaintext, and only its owner may read it.
    /// </summary>
    public string? CheckpointFile { get; init; }

    internal bool HasAnyPlace => Stdout is not null || Stderr is not null || Folder is not null;

    /// <summary>Called before a job starts as well, so that a bad path costs nothing.</summary>
    internal void CheckPlaces()
    {
        CreateFolder();
        if (CheckpointFile is not null)
        {
            Client.Checkpoints.CheckpointFile.CheckPlace(CheckpointFile);
        }
    }

    internal void CreateFolder()
    {
        if (Folder is not null)
        {
            HostFiles.Writing(Folder, () => Directory.CreateDirectory(Folder));
        }
    }
}
