using Kosto.Attestation.Receipts;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Checkpoints;

/// <summary>The two calls by which a node hands in a checkpoint: its manifest, and then its blob.</summary>
/// <param name="broker">The broker.</param>
/// <param name="node">The caller.</param>
/// <param name="requireRunning">Finds the job, if the caller is running this attempt of it.</param>
internal sealed class CheckpointUploads(BrokerService broker, Address node, Func<IReader, Job> requireRunning)
{
    private readonly IStore _store = broker.Party.Store;

    public async Task OfferAsync(SignedManifest manifest, CancellationToken cancellation)
    {
        var job = await _store.ReadAsync(requireRunning, cancellation);
        if (job.Terms.Checkpoints?.HasWindow() != true)
        {
            throw new KostoException(KostoError.Conflict, "The job's terms allow no checkpoints while it runs.");
        }

        broker.RunnerProofs.Verify(job, manifest);
        await _store.WriteAsync(writer => Keeper(writer).Offer(requireRunning(writer), manifest), cancellation);
    }

    /// <summary>Signs only once the checkpoint is durably the job's latest.</summary>
    public async Task<CheckpointStored> UploadAsync(BlobRef blob, Stream content, CancellationToken cancellation)
    {
        var row = await ReadAsync(cancellation);
        if (row.Offered?.Manifest.Chain[^1] == blob)
        {
            await BlobRefCounts.UploadAsync(
                _store, broker.Blobs, blob, node, content, writer => Accept(writer, row.Job, blob), cancellation);
            row = await ReadAsync(cancellation);
        }

        return row.Latest is { Manifest: var latest } && latest.Chain[^1] == blob
            ? new CheckpointStored(broker.CheckpointSigner.SignFor(latest))
            : throw new KostoException(KostoError.Conflict, "No checkpoint with that blob was offered.");
    }

    /// <summary>It must not throw, since the same transaction records the blob for the sweep.</summary>
    private void Accept(IWriter writer, JobId id, BlobRef blob)
    {
        if (writer.Find(Job.Table, id) is { Status: JobStatus.Running } job)
        {
            Keeper(writer).Accept(job, blob);
        }
    }

    private Task<JobCheckpoints> ReadAsync(CancellationToken cancellation) =>
        _store.ReadAsync(reader => JobCheckpoints.Of(reader, requireRunning(reader).Id), cancellation);

    private CheckpointKeeper Keeper(IWriter writer) => new(writer, broker.Party);
}
