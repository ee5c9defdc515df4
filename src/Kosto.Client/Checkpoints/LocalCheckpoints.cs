using Kosto.Client.Local;
using Kosto.Core.Checkpoints;
using Kosto.Sandbox.Checkpoints;

namespace Kosto.Client.Checkpoints;

/// <summary>Saves a local run's checkpoints to its file.</summary>
internal sealed class LocalCheckpoints(JobRequest request, string path)
{
    private bool _hasSaved;

    public static void WriteBody(IPausedJob? paused, Stream body)
    {
        ArgumentNullException.ThrowIfNull(paused);
        CheckpointPreamble.Unattested().WriteTo(body);
        paused.WriteWhole(body);
    }

    /// <summary>
    /// With a spacing in the request, the file is also saved as the guest runs, so that it outlives a kill.
    /// </summary>
    public CheckpointOptions Options(CancellationToken stop)
    {
        var options = new CheckpointOptions { Stop = stop };
        if (request.CheckpointEvery is not { } wanted)
        {
            return options;
        }

        var spacing = Math.Max(wanted.Count, CheckpointCost.FixedUnits);
        Units? SaveAndGoOn(IPausedJob paused)
        {
            Save(paused);
            return new Units(paused.Units.Count + spacing);
        }

        return options with { FirstPause = new Units(spacing), OnPause = SaveAndGoOn };
    }

    public void Save(IPausedJob paused)
    {
        var head = new CheckpointHead(
            request.ProgramIdentity,
            request.Program.Name,
            request.MemoryBytes,
            request.StorageBytes,
            paused.TotalUnits,
            Lineage: []);
        CheckpointFile.Save(path, new Checkpoint(head, body => WriteBody(paused, body)));
        _hasSaved = true;
    }

    /// <summary>
    /// The program has ended and its output is written, so what this run saved on the way is of no use.
    /// </summary>
    public void DeleteSaved()
    {
        if (_hasSaved)
        {
            HostFiles.Writing(path, () => File.Delete(path));
        }
    }
}
