using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Checkpoints;

/// <summary>
/// Stands between one runner and its node's software. It records what passes, and a cheater can change that.
/// </summary>
internal sealed class RunCheckpoints(SimulatedRun run, IAttemptCheckpoints software) : IAttemptCheckpoints
{
    private readonly World _world = run.Node.World;
    private readonly Life _life = run.Node.Life;
    private long _writtenAt;

    public SimulatedRun Run => run;

    public CheckpointManifest Start { get; set; } = software.Start;

    public Task<StopPurpose> StopRequest { get; set; } = software.StopRequest;

    /// <summary>Takes a checkpoint to the broker, and gives its signature.</summary>
    public Func<TakenCheckpoint, CancellationToken, Task<byte[]>> Publish { get; set; } =
        (taken, cancellation) => software.PublishAsync(taken.Signed, cancellation);

    /// <summary>What the runner is given for a blob that no runner made.</summary>
    public byte[] ForgedBlob { get; set; }

    /// <summary>The node reports that the runner failed, whatever it gave.</summary>
    public bool DropsResult { get; set; }

    /// <summary>The node's software does not know of this runner, and keeps nothing for it.</summary>
    public bool IsTwin { get; init; }

    /// <summary>How many checkpoints the runner has written.</summary>
    public int Written { get; private set; }

    /// <summary>How many of them the broker has answered with its true signature.</summary>
    public int Acknowledged =>
        _world.Checkpoints.All.Count(taken => taken.Run == run && taken.Acknowledgement is not null);

    public bool WasHandedOn => StopRequest is { IsCompletedSuccessfully: true, Result: StopPurpose.HandOn };

    private byte[] Kept { get; set; }

    /// <summary>A cheater has a copy of every checkpoint, including those that the broker has deleted.</summary>
    public Task<Stream> OpenAsync(BlobRef blob, CancellationToken cancellation) =>
        !run.Node.IsHonest && (_world.Checkpoints.Find(blob.Hash)?.Ciphertext ?? ForgedBlob) is { } known
            ? Task.FromResult<Stream>(new MemoryStream(known))
            : software.OpenAsync(blob, cancellation);

    public async Task KeepAsync(Func<Stream, Task> write, CancellationToken cancellation)
    {
        var copy = new MemoryStream();
        await write(copy);
        Kept = copy.ToArray();
        Written++;
        _writtenAt = run.ReachedUnits;
        _world.Exposed.Add(Kept);
        if (!IsTwin)
        {
            await software.KeepAsync(sink => sink.WriteAsync(Kept, cancellation).AsTask(), cancellation);
        }
    }

    public async Task<byte[]> PublishAsync(SignedManifest manifest, CancellationToken cancellation)
    {
        var taken = new TakenCheckpoint(run, manifest, Kept, _writtenAt);
        _world.Checkpoints.Add(taken);
        var signature = await Publish(taken, cancellation);
        taken.NoteAnswer(signature);
        return signature;
    }

    /// <summary>Hands any manifest and blob to the job's broker, behind the software's back.</summary>
    public async Task<byte[]> SendAsync(SignedManifest signed, byte[] ciphertext)
    {
        var broker = new RemoteBroker(_world, _life, run.Errand.Server);
        var job = run.Terms.ComputeId();
        var blob = signed.Manifest.Chain[^1];
        await broker.OfferCheckpointAsync(job, run.Attempt, signed, default);
        var stored = await broker.UploadCheckpointAsync(job, run.Attempt, blob, new MemoryStream(ciphertext), default);
        return stored.Signature;
    }
}
