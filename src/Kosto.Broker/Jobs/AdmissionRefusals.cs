using Kosto.BrokerApi.Messages;

namespace Kosto.Broker.Jobs;

/// <summary>What a client is told when its job breaks a rule in <see cref="Admission"/>.</summary>
/// <param name="isDirect">The one who refuses is a node that is paid directly.</param>
internal sealed class AdmissionRefusals(bool isDirect)
{
    public static readonly Problem FeeTooLow = new(
        KostoError.Conflict, "The job leaves the broker less than its fee.", "Submit it again.");

    public static readonly Problem DeadlinePassed = new(
        KostoError.TimedOut, "The job's deadline has passed.", "Allow more time with --timeout.");

    public static readonly Problem DatedInTheFuture = new(
        KostoError.InvalidInput, "The job is dated in the future.", "Check this machine's clock.");

    public static readonly Problem BadGrants = new(
        KostoError.InvalidInput, "A job needs one well-formed grant for each attempt.");

    public static readonly Problem BadEnvelopes = new(
        KostoError.InvalidInput, $"A job needs from 1 to {MarketInfo.MaxManagers} well-formed envelopes.");

    public static readonly Problem AvoidsTooMany = new(
        KostoError.LimitExceeded, $"A job can avoid at most {Submission.MaxAvoided} nodes.");

    public static readonly Problem NeedsBond = new(
        KostoError.LimitExceeded,
        "The job costs more than the channel's credit, and needs a bond.",
        "Upgrade Kosto, lower --budget, or open a new channel.");

    private readonly string _self = isDirect ? "node" : "broker";

    public static Problem TooDear(Amount maxNodePay) => new(
        KostoError.NoOffer,
        $"The broker promises a node at most {maxNodePay} for one job.",
        "Lower --budget or --reward.");

    public static Problem TimeoutTooLong(long longestSeconds) => new(
        KostoError.LimitExceeded,
        $"The channels' windows cover a timeout of at most {Math.Max(0, longestSeconds)} s.",
        "Lower --timeout.");

    public static Problem KeptTooLong(long longestSeconds) => new(
        KostoError.LimitExceeded, $"The broker keeps a result for at most {longestSeconds} s after the deadline.");

    public static Problem NoOffer(string why) => new(
        KostoError.NoOffer,
        $"No offer can serve the job: {why}.",
        "Ask for less, or try again when more nodes are connected.");

    public Problem NoNewWork(string why) =>
        new(KostoError.Unavailable, $"The {_self} is taking no new work: {why}.", "Try again later.");

    public Problem OtherCurrency() =>
        new(KostoError.NoOffer, $"The {_self} deals in another currency than this channel.", "Open a new channel.");

    public Problem QueueFull(int jobs) =>
        new(KostoError.LimitExceeded, $"The {_self}'s queue is full at {jobs} jobs.", "Try again later.");
}
