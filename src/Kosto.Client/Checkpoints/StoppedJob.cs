using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Core.Crypto;
using Kosto.Storage;

namespace Kosto.Client.Checkpoints;

/// <summary>A job that stopped early, with its checkpoint at hand.</summary>
internal sealed class StoppedJob : IDisposable
{
    private readonly HandedOverJob? _rebuilt;
    private JobId? _continuedAs;

    private StoppedJob(BrokerLink link, ClientJob job, Checkpoint checkpoint, HandedOverJob? rebuilt)
    {
        Link = link;
        Job = job;
        Checkpoint = checkpoint;
        _rebuilt = rebuilt;
        _continuedAs = job.ContinuedAs;
    }

    public BrokerLink Link { get; }

    public ClientJob Job { get; }

    public Checkpoint Checkpoint { get; }

    /// <summary>
    /// Waits for the job's result and pays for it, unless the broker hands a checkpoint over instead.
    /// </summary>
    /// <returns>Null if the program turns out to have ended.</returns>
    public static async Task<StoppedJob?> OpenAsync(KostoClient client, JobId id, CancellationToken cancellation)
    {
        var (link, job) = await client.FindAsync(id, cancellation);
        if (job is not { HandedOver: not null, DeliverySecret: null })
        {
            await client.CollectOrStopAsync(id, new JobOutput(), progress: null, cancellation);
            (link, job) = await client.FindAsync(id, cancellation);
        }

        if (job is { HandedOver: { } manifest, DeliverySecret: null })
        {
            var rebuilt = await HandedOverJob.FetchAsync(link, job, manifest, cancellation);
            return new StoppedJob(link, job, rebuilt.Checkpoint, rebuilt);
        }

        return StoppedResult.CheckpointOf(job, link.Results) is { } checkpoint
            ? new StoppedJob(link, job, checkpoint, rebuilt: null)
            : null;
    }

    /// <summary>The module, in plaintext.</summary>
    public async Task<byte[]> ReadProgramAsync(CancellationToken cancellation)
    {
        if (_rebuilt is not null)
        {
            return _rebuilt.Program;
        }

        var blob = Job.Terms.Program;
        if (!await Link.Results.ContainsAsync(blob.Hash, cancellation))
        {
            throw new KostoException(
                KostoError.NotFound,
                $"The program of job {Job.Id.Short} is no longer kept.",
                $"Try `kosto job get {Job.Id.Short} --checkpoint FILE`, and then `kosto run --resume FILE PROGRAM`.");
        }

        await using var ciphertext = await Link.Results.OpenAsync(blob.Hash, cancellation);
        await using var program = new DecryptingStream(ciphertext, Job.Keys.ProgramBlobKey(), "program", blob);
        return Blobs.ReadWhole(program, blob.Bytes);
    }

    /// <summary>Call it in the transaction that locks the price of the job that carries this one on.</summary>
    public void NoteContinuedAs(IWriter writer, JobId next)
    {
        // Two commands at once would otherwise each pay for the rest of the work.
        if (ClientTables.Job(writer, Job.Id).ContinuedAs != _continuedAs)
        {
            throw new KostoException(
                KostoError.Conflict, $"Another command has just continued job {Job.Id.Short}.", "Try again.");
        }

        ClientTables.UpdateJob(writer, Job.Id, each => each with { ContinuedAs = next });
        ClientTables.UpdateJob(writer, next, each => each with { Continues = Job.Id });
        _continuedAs = next;
    }

    public void Dispose() => _rebuilt?.Dispose();
}
