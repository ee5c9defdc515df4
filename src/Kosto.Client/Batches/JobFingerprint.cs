using Kosto.Client.Requests;
using Kosto.Client.Sharing;
using Kosto.Core.Crypto;

namespace Kosto.Client.Batches;

/// <summary>
/// Covers all that decides a job's result, so that a resumed batch runs the job again only if that has changed.
/// </summary>
internal static class JobFingerprint
{
    /// <summary>
    /// A large source counts by its digest, which a batch takes once. It does so whether or not it is shared, so that a
    /// job's fingerprint does not depend on the other jobs.
    /// </summary>
    /// <param name="job">The job.</param>
    /// <param name="sharing">Its batch's.</param>
    /// <param name="earlier">What earlier runs of the batch recorded under the job's name.</param>
    /// <param name="cancellation">Stops the reading.</param>
    public static async Task<Hash> OfAsync(
        BatchJob job, InputSharing sharing, IReadOnlyList<Hash> earlier, CancellationToken cancellation)
    {
        List<SourceDigest?> digests = [];
        foreach (var part in InputPart.Of(job.Request))
        {
            var shared = await sharing.DigestAsync(part.Source, cancellation);
            digests.Add(shared ?? DigestIfLarge(part.Source, job.Request.StorageBytes, cancellation));
        }

        var fingerprint = await ComputeAsync(job, digests, cancellation);
        if (earlier.Count == 0 || earlier.Contains(fingerprint) || digests.All(digest => digest is null))
        {
            return fingerprint;
        }

        // Release 0.1.0 hashed every source anew with each job, and what it paid for must not be paid for again.
        var ofFirstRelease = await ComputeAsync(job, digests: [], cancellation);
        return earlier.Contains(ofFirstRelease) ? ofFirstRelease : fingerprint;
    }

    private static SourceDigest? DigestIfLarge(InputSource source, long storageBytes, CancellationToken cancellation) =>
        source.IsLarge() ? InputPacker.PackShared(source, storageBytes, Stream.Null, cancellation) : null;

    private static Task<Hash> ComputeAsync(BatchJob job, List<SourceDigest?> digests, CancellationToken cancellation) =>
        job.WithRequestAsync(request =>
        {
            using var archive = new HashingStream(Stream.Null);
            InputPacker.Pack(request with { Seed = new byte[] { 0 } }, digests, archive, Entropy.System, cancellation);
            var fields = new CanonicalWriter("kosto/v1/batch-job")
                .Add(request.Program.Identity).Add(archive.ToRef().Hash).Add(request.Seed.Span)
                .Add(request.Budget.Count).Add(request.MemoryBytes).Add(request.StorageBytes);
            foreach (var digest in digests.OfType<SourceDigest>())
            {
                fields.Add(digest.Hash);
            }

            return Task.FromResult(fields.ToHash());
        });
}
