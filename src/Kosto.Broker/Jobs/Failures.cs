using Kosto.BrokerApi.Messages;

namespace Kosto.Broker.Jobs;

/// <summary>The ways in which an admitted job or one of its attempts ends without a result.</summary>
internal static class Failures
{
    public static readonly Problem Cancelled = new(KostoError.Cancelled, "The job was cancelled.");
    public static readonly Problem Declined = new(KostoError.JobFailed, "The node gave the attempt back without finishing a step.");
    public static readonly Problem NodeLost = new(KostoError.Unavailable, "The node stopped answering.");
    public static readonly Problem Stalled = new(KostoError.Unavailable, "The node showed no step in time, so the attempt was taken back.");

    public static readonly Problem Withheld = new(KostoError.JobFailed, "The node did not reveal the delivery secret.");
    public static readonly Problem Rejected = new(KostoError.IntegrityFailure, "The client found that the result or its receipt was changed.");
    public static readonly Problem BadReceipt = new(KostoError.IntegrityFailure, "The node's receipt is not a runner's for this result.");

    public static readonly Problem Unfunded = new(
        KostoError.Conflict, "The job's channel is closing, or its window does not outlast the job.", "Open a new one with `kosto channel open`.");

    public static readonly Problem Uncollected = new(
        KostoError.TimedOut, "The result was not collected in time and has been deleted.", "Run `kosto job get` sooner.");

    public static readonly Problem KeysLost = new(
        KostoError.JobFailed,
        "The enclave that held the job's keys has lost them, and the job's client did not seal them again.",
        "Submit the job again.");

    public static readonly Problem NewKeyHolderRefused = new(
        KostoError.AttestationRefused,
        "The enclave that held the job's keys has lost them, and the job's policy refuses the one in its place.",
        "If you trust the new build, add it to your policy and submit the job again.");

    public static Problem Deadline(JobStatus status) => new(
        KostoError.TimedOut,
        $"The job was still {(status == JobStatus.Running ? "running" : status == JobStatus.Queued ? "waiting for a node" : "uploading")} at its deadline.",
        "Allow more time with --timeout.");

    public static Problem OutOfAttempts(Problem last, int attempts) => new(
        last.Error is KostoError.IntegrityFailure or KostoError.AttestationRefused or KostoError.TimedOut ? last.Error : KostoError.JobFailed,
        $"The job failed after {attempts} attempt{(attempts == 1 ? "" : "s")}. {last.Message}",
        last.Error == KostoError.TimedOut ? "Allow more time with --timeout." : "Only finished steps are paid for. --retries N allows more attempts.");
}
