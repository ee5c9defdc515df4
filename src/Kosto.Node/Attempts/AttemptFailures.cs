using Kosto.BrokerApi.Messages;

namespace Kosto.Node.Attempts;

/// <summary>What a node tells its broker of an attempt that it admitted and could not finish.</summary>
internal static class AttemptFailures
{
    public static readonly Problem Stopped = new(KostoError.Unavailable, "The node stopped the attempt.");
    public static readonly Problem Restarted = new(KostoError.Unavailable, "The node restarted during the attempt.");
    public static readonly Problem PastDeadline = new(KostoError.TimedOut, "It was still running at its deadline.");

    /// <summary>It gives no cause, because that would show the node's own paths to the client.</summary>
    public static readonly Problem NotStored = new(KostoError.Unavailable, "The node could not store the result.");

    public static readonly Problem UploadTooLate = new(
        KostoError.TimedOut, "The node could not reach the broker with the result by the deadline.");

    public static readonly Problem HandedOn = new(
        KostoError.Unavailable, "The node is shutting down, and handed the job on at a checkpoint.");

    /// <summary>It gives only the kind of cause, which may be the node's own disk.</summary>
    public static Problem CheckpointRefused(KostoError cause) => new(
        KostoError.JobFailed, $"The node could not hand a checkpoint to the broker ({cause}).");

    public static Problem UploadRefused(KostoError error) => new(error, "The node could not hand over the result.");
}
