namespace Kosto.Sandbox.Files;

/// <summary>What a checkpoint leaves out, because its reader has it.</summary>
internal enum Baseline
{
    Nothing,

    /// <summary>The job as its input left it.</summary>
    Input,

    /// <summary>The job as the last checkpoint of its chain left it.</summary>
    LastSaved,
}

/// <summary>What has happened to a file's content since some moment.</summary>
/// <param name="lengthBytes">Its length then.</param>
internal sealed class PageChanges(long lengthBytes)
{
    /// <summary>The shortest that it has been.</summary>
    public long KeptBytes { get; private set; } = lengthBytes;

    /// <summary>The indexes of the pages that have been written.</summary>
    public HashSet<int> Written { get; } = [];

    public void Truncate(long length) => KeptBytes = Math.Min(KeptBytes, length);
}
