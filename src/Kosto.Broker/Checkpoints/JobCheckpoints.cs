using Kosto.Attestation.Receipts;
using Kosto.Core.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Checkpoints;

/// <summary>
/// The checkpoints of one job. They are kept apart from its record, which every step changes. Each blob that they name
/// is counted once in <see cref="Jobs.BlobRefCounts"/>.
/// </summary>
internal sealed record JobCheckpoints(JobId Job)
{
    public static readonly Table<JobId, JobCheckpoints> Table = new("job-checkpoints-v1", row => row.Job);

    /// <summary>The last that the broker has signed for. The job's next attempt starts from it.</summary>
    public SignedManifest? Latest { get; init; }

    /// <summary>The one whose blob the running attempt's node may upload.</summary>
    public SignedManifest? Offered { get; init; }

    /// <summary>Those that attempts have started from, which a third party needs beside the receipt.</summary>
    public IReadOnlyList<SignedManifest> Origins { get; init; } = [];

    public static JobCheckpoints Of(IReader reader, JobId job) => reader.Find(Table, job) ?? new JobCheckpoints(job);

    public IReadOnlyList<BlobRef> Blobs() =>
        [.. (Latest?.Manifest.Chain ?? []).Union(Offered?.Manifest.Chain ?? [])];
}

/// <summary>What a job's record says of its latest checkpoint.</summary>
/// <param name="JobUnits">The work that it keeps.</param>
/// <param name="Bytes">The size of its chain.</param>
/// <param name="Count">How many checkpoints the job has had.</param>
internal sealed record CheckpointSummary(Units JobUnits, long Bytes, int Count);
