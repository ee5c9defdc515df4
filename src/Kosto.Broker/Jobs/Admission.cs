using Kosto.Broker.Checkpoints;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>The rules that a funded job must pass before anything large is stored for it.</summary>
internal sealed class Admission(
    Party party, BrokerOptions options, Watcher watcher, NodeRegistry nodes, CheckpointSigner checkpointSigner)
{
    private readonly AdmissionRefusals _refusals = new(options.Direct);

    /// <returns>The refusal of the first rule that the job breaks, or null if it is admitted.</returns>
    public Problem? Check(IReader reader, ChannelFacts channel, Submission submission) =>
        CheckHealth()
        ?? CheckPrice(channel, submission.Terms)
        ?? CheckTimes(reader, channel, submission.Terms)
        ?? CheckKeys(submission.Terms, submission.Envelopes, submission.Grants)
        ?? CheckAvoided(submission)
        ?? CheckCheckpointKey(submission.Terms)
        ?? CheckCredit(reader, channel, submission)
        ?? CheckQueue(reader)
        ?? CheckOffers(reader, channel, submission);

    /// <summary>Refuses sealed keys of the wrong number or size, which a client could use as free storage.</summary>
    public Problem? CheckKeys(Terms terms, IReadOnlyList<Envelope> envelopes, IReadOnlyList<Grant> grants)
    {
        var areWellFormed = envelopes.Concat<SealedKeys>(grants).All(keys => keys.IsWellFormed());
        if (options.Direct)
        {
            var isOneGrantEach = envelopes.Count == 0 && grants.Count == terms.Ladders.Count;
            return areWellFormed && isOneGrantEach ? null : AdmissionRefusals.BadGrants;
        }

        var isEnvelopesOnly = grants.Count == 0 && envelopes.Count is >= 1 and <= MarketInfo.MaxManagers;
        return areWellFormed && isEnvelopesOnly ? null : AdmissionRefusals.BadEnvelopes;
    }

    /// <summary>Refuses a long list of nodes to avoid, which a client could use as free storage.</summary>
    private static Problem? CheckAvoided(Submission submission) =>
        submission.Avoid.Count > Submission.MaxAvoided ? AdmissionRefusals.AvoidsTooMany : null;

    /// <summary>Refuses a job whose runner would not accept this broker's signature, and so could not finish.</summary>
    private Problem? CheckCheckpointKey(Terms terms) =>
        terms.Checkpoints is { } checkpoints && !checkpoints.BrokerKey.SequenceEqual(checkpointSigner.PublicKey)
            ? new Problem(KostoError.InvalidInput, "The job's terms name another broker's key for checkpoints.")
            : null;

    /// <summary>Refuses all work while the broker could not claim a lock on chain, as when it has no gas.</summary>
    private Problem? CheckHealth() => watcher.Problem is { } problem ? _refusals.NoNewWork(problem) : null;

    private Problem? CheckPrice(ChannelFacts channel, Terms terms)
    {
        // The node is paid in the broker's currency, whatever the client's token is worth.
        if (channel.Token != options.Token)
        {
            return _refusals.OtherCurrency();
        }

        if (terms.Pricing.FeePpm < options.FeePpm)
        {
            return AdmissionRefusals.FeeTooLow;
        }

        // No channel to a node is sure ever to hold more, so the job might wait until its deadline.
        if (terms.Pricing.LessFee(terms.Pricing.Total) > options.MaxNodePay)
        {
            return AdmissionRefusals.TooDear(options.MaxNodePay);
        }

        return null;
    }

    private Problem? CheckTimes(IReader reader, ChannelFacts channel, Terms terms)
    {
        var now = ChainView.Time(reader, party.Clock).Now;
        if (terms.Deadline <= now)
        {
            return AdmissionRefusals.DeadlinePassed;
        }

        // The timeout is counted from the job's date, so a later date would hide a longer one.
        if (terms.CreatedAt > now + Timing.MarginSeconds)
        {
            return AdmissionRefusals.DatedInTheFuture;
        }

        var margin = options.Watch.Margin;
        var longestTimeout = margin.MaxTimeoutSeconds(Math.Min(channel.WindowSeconds, options.NodeWindowSeconds));
        if (terms.Deadline - terms.CreatedAt > longestTimeout)
        {
            return AdmissionRefusals.TimeoutTooLong(longestTimeout);
        }

        // Without a limit, one job would pay for keeping its result for ever.
        if (terms.KeepUntil - terms.Deadline > options.MaxKeepSeconds)
        {
            return AdmissionRefusals.KeptTooLong(options.MaxKeepSeconds);
        }

        // A client that could settle its channel before the mirror expired would leave the broker to pay the node.
        var mirrorExpiry = terms.Deadline + margin.WorkLockSeconds;
        if (!party.Payee.CanRelyUntil(reader, channel.Id, margin.ClaimableAfter(mirrorExpiry)))
        {
            return Failures.Unfunded;
        }

        return null;
    }

    /// <summary>
    /// Refuses a job that needs a bond even when it is the channel's only one, if its client is of release 0.1.0. That
    /// client cannot post a bond, so the job would wait in vain.
    /// </summary>
    private Problem? CheckCredit(IReader reader, ChannelFacts channel, Submission submission)
    {
        var canPostBond = submission.PaysNodePrice;
        if (canPostBond)
        {
            return null;
        }

        var credit = new StrangerCredit(watcher).TermsOf(Ledgers.Payee(reader, channel.Id), channel.Token);
        if (credit is null)
        {
            return null;
        }

        var couldRunAlone = credit.IsWithinCredit([submission.Terms.Pricing.Total]) || credit.AllowsUnbonded(1);
        return couldRunAlone ? null : AdmissionRefusals.NeedsBond;
    }

    /// <summary>Bounds the queue, which every replica holds in memory.</summary>
    private Problem? CheckQueue(IReader reader) =>
        JobQueueTable.Count(reader) >= options.MaxWaitingJobs ? _refusals.QueueFull(options.MaxWaitingJobs) : null;

    /// <summary>Refuses a job that no node would take. Its blobs would be stored, and it would never pay.</summary>
    private Problem? CheckOffers(IReader reader, ChannelFacts channel, Submission submission)
    {
        var needs = Needs.Of(submission.Terms, channel.Token);
        var routing = new Routing { Avoid = submission.Avoid };
        return nodes.WhyNone(nodes.Read(reader), needs, routing) is { } why ? AdmissionRefusals.NoOffer(why) : null;
    }
}
