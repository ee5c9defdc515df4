using Kosto.Storage.Files;

namespace Kosto.Storage.BlobStores;

/// <summary>
/// A folder for blobs that are still arriving. It clears away those of killed processes, at start and as it is used.
/// </summary>
internal sealed class Spool
{
    private static readonly TimeSpan SweepInterval = TimeSpan.FromMinutes(10);

    private readonly string _folder;
    private readonly TimeProvider _time;
    private long _sweptAt;

    public Spool(string folder, TimeProvider time)
    {
        _folder = folder;
        _time = time;
        OwnerOnly.CreateFolder(folder);
        Sweep();
    }

    public PendingFile NewFile()
    {
        if (_time.GetElapsedTime(Volatile.Read(ref _sweptAt)) > SweepInterval)
        {
            Sweep();
        }

        return new PendingFile(_folder);
    }

    private void Sweep()
    {
        Volatile.Write(ref _sweptAt, _time.GetTimestamp());
        PendingFile.Sweep(_folder, _time.GetUtcNow());
    }
}
