using Kosto.Attestation.Receipts;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Checkpoints;

/// <summary>
/// Keeps a job's checkpoints, within one transaction. It takes one only if its parent is the job's latest, so a node
/// that forks a run or rolls it back gets no signature, and is paid for at most one window more.
/// </summary>
internal sealed class CheckpointKeeper(IWriter writer, Party party)
{
    /// <summary>Lets the running attempt's node upload the blob that the manifest adds.</summary>
    /// <param name="job">It is running on the caller.</param>
    /// <param name="signed">The caller has verified its signature and its runner.</param>
    public void Offer(Job job, SignedManifest signed)
    {
        var row = JobCheckpoints.Of(writer, job.Id);
        var manifest = signed.Manifest;
        var name = manifest.Name();
        if (name == row.Latest?.Manifest.Name() || name == row.Offered?.Manifest.Name())
        {
            return;
        }

        if (Objection(job, row, manifest) is { } objection)
        {
            throw new KostoException(KostoError.Conflict, $"The checkpoint is refused: {objection}.");
        }

        Save(row, row with { Offered = signed });

        // An offer is no progress, since a node can repeat a run to make any number. It only allows time to upload.
        var attempt = job.Current() with { OfferedCheckpointBytes = manifest.Chain[^1].Bytes };
        new JobWriter(writer, party).SaveUnannounced(job.WithCurrent(attempt));
    }

    /// <summary>Makes the offered checkpoint the job's latest, now that its blob is stored.</summary>
    public void Accept(Job job, BlobRef blob)
    {
        var row = JobCheckpoints.Of(writer, job.Id);
        if (row.Offered is not { Manifest: var manifest } || manifest.Chain[^1] != blob)
        {
            return;
        }

        // The blob may have been stored while a sweep was deleting an earlier copy.
        if (manifest.Attempt != job.CurrentId().Number || !BlobRefCounts.IsStored(writer, blob))
        {
            return;
        }

        Save(row, row with { Latest = row.Offered, Offered = null });
        var attempt = job.Current() with
        {
            OfferedCheckpointBytes = 0,
            CheckpointBytes = job.Current().CheckpointBytes + blob.Bytes,
            ProgressAt = ChainView.Time(writer, party.Clock).Now,
        };
        var summary = new CheckpointSummary(manifest.JobUnits, manifest.ChainBytes(), (job.Checkpoint?.Count ?? 0) + 1);
        new JobWriter(writer, party).Save(job.WithCurrent(attempt) with { Checkpoint = summary });
    }

    /// <summary>Notes that the job's next attempt starts from its latest checkpoint.</summary>
    /// <returns>That checkpoint, or null if the attempt starts from the job's input.</returns>
    public CheckpointManifest? StartAttempt(Job job)
    {
        if (job.Checkpoint is null || JobCheckpoints.Of(writer, job.Id) is not { Latest: { } latest } row)
        {
            return null;
        }

        var isKnown = row.Origins.Any(origin => origin.Manifest.Name() == latest.Manifest.Name());
        Save(row, row with { Offered = null, Origins = isKnown ? row.Origins : [.. row.Origins, latest] });
        return latest.Manifest;
    }

    /// <summary>Frees the job's checkpoints. The manifests that its receipt rests on stay.</summary>
    /// <returns>The job without a checkpoint, which the caller saves.</returns>
    public Job Drop(Job job)
    {
        if (job.Terms.Checkpoints is not null && writer.Find(JobCheckpoints.Table, job.Id) is { } row)
        {
            Save(row, row with { Latest = null, Offered = null });
        }

        return job with { Checkpoint = null };
    }

    private static string? Objection(Job job, JobCheckpoints row, CheckpointManifest manifest)
    {
        var latest = row.Latest?.Manifest;
        if (new AttemptId(manifest.Job, manifest.Attempt) != job.CurrentId())
        {
            return "it is of another job or attempt";
        }

        if (manifest.Parent != (latest?.Name() ?? default) || manifest.JobUnits <= (latest?.JobUnits ?? default))
        {
            return "it does not follow the job's latest";
        }

        // A runner that began at one of this attempt's own checkpoints would leave a gap in the receipt's proof.
        var origin = latest?.Attempt == manifest.Attempt ? latest.Origin : job.Current().Start?.Name;
        if (origin is not null && manifest.Origin != origin)
        {
            return "its runner did not start where the attempt does";
        }

        if (manifest.Chain is not [.., var added] || manifest.Chain.Count > CheckpointManifest.MaxChainLength)
        {
            return $"its chain must have from 1 to {CheckpointManifest.MaxChainLength} blobs";
        }

        if (manifest.Chain.Count > 1 && !manifest.Chain.SkipLast(1).SequenceEqual(latest?.Chain ?? []))
        {
            return "its chain is not the latest one with a blob added";
        }

        var mostBytes = job.Terms.MaxCheckpointBytes();
        var fits = added.Bytes > 0 && added.Bytes <= mostBytes && manifest.ChainBytes() - added.Bytes <= mostBytes;
        return fits ? null : "it is larger than the job's memory and storage allow";
    }

    private void Save(JobCheckpoints before, JobCheckpoints after)
    {
        BlobRefCounts.Add(writer, after.Blobs().Except(before.Blobs()));
        BlobRefCounts.Remove(writer, before.Blobs().Except(after.Blobs()), program: null, party.Clock.LocalNow());
        writer.Put(JobCheckpoints.Table, after);
    }
}
