using Kosto.Client.Jobs;
using Kosto.Common.Receipts;
using Kosto.Storage;

namespace Kosto.Client.Checkpoints;

/// <summary>The checkpoint that follows the output in the result of a job that stopped early.</summary>
internal static class StoppedResult
{
    /// <returns>Null unless the job has been delivered, with a checkpoint.</returns>
    public static Checkpoint? CheckpointOf(ClientJob job, IBlobStore results)
    {
        if (job.Delivered() is not { Receipt: var signed } delivery || job.DeliverySecret is not { } secret)
        {
            return null;
        }

        if (signed.Receipt.History?.Last is not { } last || signed.LastManifest() is not { } manifest)
        {
            return null;
        }

        var lineage = Lineage.Trace(manifest.Manifest.Name(), [manifest, .. delivery.Origins, .. job.Lineage]);
        return new Checkpoint(job.CheckpointHead(signed.Receipt.TotalUnits(), lineage ?? []), body =>
        {
            using var ciphertext =
                results.OpenAsync(signed.Receipt.Result.Hash, CancellationToken.None).GetAwaiter().GetResult();
            using var result = signed.OpenResult(ciphertext, job.Keys, secret);
            new PrefixStream(result, last.Offset).CopyTo(Stream.Null);
            result.CopyTo(body);
        });
    }
}
