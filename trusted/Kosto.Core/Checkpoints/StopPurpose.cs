namespace Kosto.Core.Checkpoints;

/// <summary>Why a host asks its runner to stop the guest at a checkpoint.</summary>
internal enum StopPurpose
{
    /// <summary>
    /// The job's time is up, or it was cancelled. The checkpoint and the output so far are its result.
    /// </summary>
    Deliver = 0,

    /// <summary>The node is shutting down. The checkpoint goes to the broker, for the job's next attempt.</summary>
    HandOn = 1,
}
