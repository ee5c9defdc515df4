using Kosto.BrokerApi.Messages;

namespace Kosto.Broker.Jobs;

/// <summary>The ways in which an admitted job or one of its attempts ends without a result.</summary>
internal static class Failures
{
    public static readonly Problem Cancelled = new(KostoError.Cancelled, "The job was cancelled.");

    public static readonly Problem Declined = new(
        KostoError.JobFailed, "The node gave the attempt back without finishing a step.");

    public static readonly Problem NodeLost = new(KostoError.Unavailable, "The node stopped answering.");

    /// <summary>
    /// The node registered its delivery secret among events that the broker has not read, so no mirror can safely be
    /// signed for it. The client is told what it is told of a lost node: the secret is out of the broker's reach.
    /// </summary>
    public static readonly Problem SecretRegisteredUnseen = NodeLost;

    public static readonly Problem Stalled = new(
        KostoError.Unavailable, "The node showed no step in time, so the attempt was taken back.");

    public static readonly Problem Withheld = new(KostoError.JobFailed, "The node did not reveal the delivery secret.");

    public static readonly Problem Rejected = new(
        KostoError.IntegrityFailure, "The client found that the result or its receipt was changed.");

    public static readonly Problem BadReceipt = new(
        KostoError.IntegrityFailure, "The node's receipt is not a runner's for this result.");

    public static readonly Problem Unfunded = new(
        KostoError.Conflict,
        "The job's channel is closing, or its window does not outlast the job.",
        "Open a new one with `kosto channel open`.");

    public static readonly Problem Uncollected = new(
        KostoError.TimedOut,
        "The result was not collected in time and has been deleted.",
        "Run `kosto job get` sooner.");

    public static readonly Problem KeysLost = new(
        KostoError.JobFailed,
        "The enclave that held the job's keys has lost them, and the job's client did not seal them again.",
        "Submit the job again.");

    public static readonly Problem NewKeyHolderRefused = new(
        KostoError.AttestationRefused,
        "The enclave that held the job's keys has lost them, and the job's policy refuses the one in its place.",
        "If you trust the new build, add it to your policy and submit the job again.");

    private const string TimeoutHint = "Allow more time with --timeout.";

    public static Problem Deadline(JobStatus status)
    {
        var doing = status switch
        {
            JobStatus.Running => "running",
            JobStatus.Queued => "waiting for a node",
            _ => "uploading",
        };
        return new Problem(KostoError.TimedOut, $"The job was still {doing} at its deadline.", TimeoutHint);
    }

    /// <summary>The last attempt's kind of error is kept only where the client would act on it differently.</summary>
    public static Problem OutOfAttempts(Problem last, int attempts)
    {
        var keepsKind = last.Error
            is KostoError.IntegrityFailure or KostoError.AttestationRefused or KostoError.TimedOut;
        var count = attempts == 1 ? "1 attempt" : $"{attempts} attempts";
        var hint = last.Error == KostoError.TimedOut
            ? TimeoutHint
            : "Only finished steps are paid for. --retries N allows more attempts.";
        return new Problem(
            keepsKind ? last.Error : KostoError.JobFailed, $"The job failed after {count}. {last.Message}", hint);
    }
}
