using Kosto.Client.Local;

namespace Kosto.Client.Batches;

/// <summary>
/// A file through which one process asks the batch that another runs in a folder to stop. Only its presence counts.
/// </summary>
internal sealed class BatchStopRequest(string batchFolder)
{
    private readonly string _path = Path.Combine(batchFolder, BatchFolder.StateName, "stop");

    public bool IsMade => File.Exists(_path);

    public void Make() => HostFiles.Writing(_path, () => File.WriteAllBytes(_path, []));

    public void Clear() => HostFiles.Writing(_path, () => File.Delete(_path));
}
