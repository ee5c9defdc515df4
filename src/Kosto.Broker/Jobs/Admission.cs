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

/// <summary>The rules that a funded job must pass before anything large is stored for it. Each names what it stops.</summary>
internal sealed class Admission(Party party, BrokerOptions options, Watcher watcher, NodeRegistry board)
{
    private readonly string _self = options.Direct ? "node" : "broker";

    private Problem OtherCurrency => new(KostoError.NoOffer, $"The {_self} deals in another currency than this channel.", "Open a new channel.");

    public Problem? Check(IReader reader, ChannelFacts channel, Submission submission) =>
        Health() ?? Price(channel, submission.Terms) ?? Times(reader, channel, submission.Terms)
        ?? CheckKeys(submission.Terms, submission.Envelopes, submission.Grants)
        ?? Avoided(submission) ?? Credit(reader, channel, submission) ?? Queue(reader) ?? Servable(reader, channel, submission);

    /// <summary>Refuses sealed keys of the wrong number or size, which a client could use as free storage.</summary>
    public Problem? CheckKeys(Terms terms, IReadOnlyList<Envelope> envelopes, IReadOnlyList<Grant> grants)
    {
        var areWellFormed = envelopes.Concat<SealedKeys>(grants).All(keys => keys.IsWellFormed());
        if (options.Direct)
        {
            return areWellFormed && envelopes.Count == 0 && grants.Count == terms.Ladders.Count
                ? null
                : new Problem(KostoError.InvalidInput, "A job needs one well-formed grant for each attempt.");
        }

        return areWellFormed && grants.Count == 0 && envelopes.Count is >= 1 and <= MarketInfo.MaxManagers
            ? null
            : new Problem(
                KostoError.InvalidInput, $"A job needs from 1 to {MarketInfo.MaxManagers} well-formed envelopes.");
    }

    /// <summary>Promises that the broker could not defend.</summary>
    private Problem? Health() =>
        watcher.Problem is { } problem ? new Problem(KostoError.Unavailable, $"The {_self} is taking no new work: {problem}.", "Try again later.") : null;

    /// <summary>Payment in a worthless token, or without the fee.</summary>
    private Problem? Price(ChannelFacts channel, Terms terms) =>
        channel.Token != options.Token ? OtherCurrency
        : terms.Pricing.FeePpm < options.FeePpm ? new Problem(KostoError.Conflict, "The job leaves the broker less than its fee.", "Submit it again.")
        : terms.Pricing.LessFee(terms.Pricing.Total) > options.MaxNodePay
            ? new Problem(KostoError.NoOffer, $"The broker promises a node at most {options.MaxNodePay} for one job.", "Lower --budget or --reward.")
        : null;

    /// <summary>A client who could leave the channel before the node's lock expires, or park a result for ever.</summary>
    private Problem? Times(IReader reader, ChannelFacts channel, Terms terms)
    {
        var now = ChainView.Time(reader, party.Clock).Now;
        var margin = options.Watch.Margin;
        var longest = margin.MaxTimeoutSeconds(Math.Min(channel.WindowSeconds, options.NodeWindowSeconds));
        return terms.Deadline <= now ? new Problem(KostoError.TimedOut, "The job's deadline has passed.", "Allow more time with --timeout.")
            : terms.CreatedAt > now + Timing.MarginSeconds ? new Problem(KostoError.InvalidInput, "The job is dated in the future.", "Check this machine's clock.")
            : terms.Deadline - terms.CreatedAt > longest
                ? new Problem(KostoError.LimitExceeded, $"The channels' windows cover a timeout of at most {Math.Max(0, longest)} s.", "Lower --timeout.")
            : terms.KeepUntil - terms.Deadline > options.MaxKeepSeconds
                ? new Problem(KostoError.LimitExceeded, $"The broker keeps a result for at most {options.MaxKeepSeconds} s after the deadline.")
            : party.Payee.CanRelyUntil(reader, channel.Id, margin.ClaimableAfter(terms.Deadline + margin.WorkLockSeconds)) ? null
            : Failures.Unfunded;
    }

    /// <summary>Refuses a long list of nodes to avoid, which a client could use as free storage.</summary>
    private static Problem? Avoided(Submission submission) =>
        submission.Avoid.Count > Submission.MaxAvoided ? new Problem(KostoError.LimitExceeded, $"A job can avoid at most {Submission.MaxAvoided} nodes.") : null;

    /// <summary>Refuses a job that would wait for credit in vain, from a client of release 0.1.0, which cannot post a bond.</summary>
    private Problem? Credit(IReader reader, ChannelFacts channel, Submission submission)
    {
        var terms = new StrangerCredit(watcher).TermsOf(Ledgers.Payee(reader, channel.Id), channel.Token);
        var couldRunAlone = terms is null || terms.IsWithinCredit([submission.Terms.Pricing.Total]) || terms.AllowsUnbonded(1);
        return submission.PaysNodePrice || couldRunAlone
            ? null
            : new Problem(KostoError.LimitExceeded, "The job costs more than the channel's credit, and needs a bond.", "Upgrade Kosto, lower --budget, or open a new channel.");
    }

    /// <summary>A queue without end.</summary>
    private Problem? Queue(IReader reader) =>
        reader.WaitingCount() >= options.MaxWaitingJobs
            ? new Problem(KostoError.LimitExceeded, $"The {_self}'s queue is full at {options.MaxWaitingJobs} jobs.", "Try again later.")
            : null;

    /// <summary>Free storage behind a price that no node would take.</summary>
    private Problem? Servable(IReader reader, ChannelFacts channel, Submission submission) =>
        board.WhyNone(board.Read(reader), Needs.Of(submission.Terms, channel.Token), new Routing { Avoid = submission.Avoid }) is { } why
            ? new Problem(KostoError.NoOffer, $"No offer can serve the job: {why}.", "Ask for less, or try again when more nodes are connected.")
            : null;
}
