using Kosto.Broker.Checkpoints;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Checkpoints;

/// <summary>
/// Looks after every round at what an honest server does with one job's checkpoints: which are on its disk, and which
/// the job's client would be given if it asked now. So no finding depends on a client's asking at the right moment.
/// </summary>
internal sealed class CheckpointWatch(Errand errand)
{
    private readonly World _world = errand.Client.World;
    private readonly HashSet<Hash> _offered = [];
    private readonly Dictionary<Hash, long> _strayFrom = [];
    private int? _triesWhenStuck;
    private (long Version, bool IsLate, bool IsGone) _asked = (-1, false, false);

    public Errand Errand => errand;

    /// <summary>The first checkpoint of which the client could download a blob while the market was running.</summary>
    public TakenCheckpoint FirstOnOffer { get; private set; }

    /// <summary>What the client would have got when its job was first seen to have failed. Null until then.</summary>
    public FailedJob Failed { get; private set; }

    /// <summary>
    /// The most commands in a row that its client has started after the deadline, while the job's result was for sale
    /// and no checkpoint was on offer.
    /// </summary>
    public int FruitlessTries { get; private set; }

    /// <summary>The longest time for which the server has kept a blob that was in no chain that it needed.</summary>
    public long LongestStraySeconds { get; private set; }

    /// <summary>The blobs of the job's checkpoints that are on the server's disk, including forged ones.</summary>
    public IEnumerable<Hash> OnDisk
    {
        get
        {
            var disk = errand.Server is NodeActor ? errand.Server.Disk.DirectBlobs : errand.Server.Disk.Blobs;
            var blobs = _world.Checkpoints.Of(errand).Select(taken => taken.Blob).Union(_offered);
            return blobs.Where(blob => disk.ContainsAsync(blob, default).Now());
        }
    }

    /// <summary>The job's row of manifests at the server, or null.</summary>
    public JobCheckpoints Row => errand.Server.Read(reader => reader.Find(JobCheckpoints.Table, $"{errand.Id}"));

    private IClientApi Api => errand.Server.ForClient(errand.Client.Address);

    public void Look()
    {
        var row = Row;
        var job = errand.Served;
        NoteStrays(job?.Status == JobStatus.Delivered ? [] : row?.Blobs() ?? []);
        NoteFruitlessTries(job);

        // What the client may have changes only with the job, or at its deadline.
        var state = (job?.Version ?? 0, _world.Now >= job?.Terms.Deadline, job is null);
        if (state == _asked || !errand.Server.IsUp)
        {
            return;
        }

        _asked = state;
        if (_world.Checkpoints.Find(row?.Latest?.Manifest) is { } latest)
        {
            latest.WasStored = true;
        }

        if (!_world.HasEnded)
        {
            FirstOnOffer ??= _world.Checkpoints.Of(errand).LastOrDefault(taken => Download(taken.Blob) is not null);
        }

        if (job?.Status == JobStatus.Failed)
        {
            Failed ??= Describe(job);
        }
    }

    private void NoteFruitlessTries(Job job)
    {
        var isStuck = job?.Status == JobStatus.Ready && _world.Now >= job.Terms.Deadline && FirstOnOffer is null
            && !_world.HasEnded;
        _triesWhenStuck = isStuck ? _triesWhenStuck ?? errand.Tries : null;
        FruitlessTries = Math.Max(FruitlessTries, errand.Tries - (_triesWhenStuck ?? errand.Tries));
    }

    private void NoteStrays(IReadOnlyList<BlobRef> needed)
    {
        _offered.UnionWith(needed.Select(blob => blob.Hash));
        foreach (var blob in OnDisk.Except(needed.Select(blob => blob.Hash)))
        {
            _strayFrom.TryAdd(blob, _world.Now);
            LongestStraySeconds = _world.HasEnded
                ? LongestStraySeconds
                : Math.Max(LongestStraySeconds, _world.Now - _strayFrom[blob]);
        }
    }

    private FailedJob Describe(Job job)
    {
        var manifest = Api.GetJobAsync(job.Id, after: -1, default).Now().Checkpoint;
        var hasInput = job.Terms.Uploads().All(blob => Download(blob.Hash) is not null);
        return new FailedJob(
            HandedOverUnits: manifest is not null && hasInput ? UnitsIn(manifest) : null,
            WasChannelEnding: _world.HasEnded || _world.Chain[job.Terms.Channel].Phase != ChannelPhase.Open,
            WasUncollected: _world.Now >= job.Terms.KeepUntil);
    }

    /// <summary>Opens the chain with the client's keys.</summary>
    /// <returns>The work in the state that it leads to, or null if it leads to none.</returns>
    private long? UnitsIn(CheckpointManifest manifest)
    {
        var keys = errand.Stored.Keys;
        if (!manifest.HasMacOf(keys))
        {
            return null;
        }

        ScriptedState state = null;
        foreach (var blob in manifest.Chain)
        {
            if (Download(blob.Hash) is not { } content)
            {
                return null;
            }

            using var plaintext = new DecryptingStream(content, keys.CheckpointBlobKey(), "checkpoint", blob);
            var changes = ScriptedState.Decode(plaintext.ReadAll());
            state = state is null ? changes : state.Apply(changes);
            if (state is null)
            {
                return null;
            }
        }

        return state?.To;
    }

    private Stream Download(Hash blob)
    {
        var download = Api.DownloadBlobAsync(errand.Id.Value, blob, default);
        return download.Exception?.InnerException is KostoException ? null : download.Now();
    }
}

/// <param name="HandedOverUnits">The work in the checkpoint that its client could download and open, if any.</param>
/// <param name="WasChannelEnding">Its channel was no longer open, or the parties were closing theirs.</param>
/// <param name="WasUncollected">The time for collecting it was over.</param>
internal sealed record FailedJob(long? HandedOverUnits, bool WasChannelEnding, bool WasUncollected);
