using System.Diagnostics;
using System.Diagnostics.Metrics;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Node.Attempts;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Microsoft.Extensions.Logging;

namespace Kosto.Server.Telemetry;

/// <summary>
/// What a change to the store means to an operator, as a line in the log and a count. Nothing here is a secret.
/// </summary>
internal sealed partial class ServiceEvents(Role role, Address account, ILogger logger)
{
    public const string MeterName = "Kosto";

    private static readonly Meter Meter = new(MeterName);
    private static readonly Counter<long> Jobs =
        Meter.CreateCounter<long>("kosto.jobs", description: "Jobs that reached each status.");
    private static readonly Counter<long> Attempts =
        Meter.CreateCounter<long>("kosto.attempts", description: "Attempts that a node started, finished or failed.");
    private static readonly Counter<long> Checkpoints =
        Meter.CreateCounter<long>("kosto.checkpoints", description: "Checkpoints that were stored.");
    private static readonly Counter<double> Payments =
        Meter.CreateCounter<double>("kosto.payments", description: "Money settled off chain, in the smallest unit.");
    private static readonly Counter<long> Transactions =
        Meter.CreateCounter<long>("kosto.transactions", description: "Transactions that were mined.");
    private static readonly Counter<double> Gas =
        Meter.CreateCounter<double>("kosto.gas.fees", description: "Wei spent on gas.");
    private static readonly Histogram<double> Writes = Meter.CreateHistogram(
        "kosto.store.write.duration",
        "s",
        "From asking for a write until it is durable.",
        advice: new InstrumentAdvice<double> { HistogramBucketBoundaries = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5] });

    private readonly TagList _tags = TagsOf(role, account);

    public static TagList TagsOf(Role role, Address account) =>
        new() { { "role", role.Name() }, { "account", $"{account}" } };

    public static bool Watches(object table) =>
        ReferenceEquals(table, Job.Table) || ReferenceEquals(table, NodeAttempt.Table)
            || ReferenceEquals(table, NodeCertificate.Table)
        || ReferenceEquals(table, Ledgers.Payments) || ReferenceEquals(table, ChainTables.Channels)
        || ReferenceEquals(table, TransactionQueue.Mined);

    public void Committed(TimeSpan took, IEnumerable<(object? Before, object After)> changes)
    {
        Writes.Record(took.TotalSeconds, _tags);
        foreach (var change in changes)
        {
            Report(change.Before, change.After);
        }
    }

    [LoggerMessage(Message = "Job {Job} of {Client} is {Status}", EventName = "job")]
    private static partial void LogJob(ILogger logger, LogLevel level, JobId job, Address client, JobStatus status);

    [LoggerMessage(LogLevel.Information, "Job {Job} of {Client} failed: {Cause}", EventName = "job_failed")]
    private static partial void LogJobFailed(ILogger logger, JobId job, Address client, string cause);

    [LoggerMessage(LogLevel.Debug, "Job {Job} has a checkpoint at {Units} units, of {Bytes} bytes in all", EventName = "checkpoint")]
    private static partial void LogCheckpoint(ILogger logger, JobId job, long units, long bytes);

    [LoggerMessage(LogLevel.Warning, "Attempt {Attempt} on {Node} failed: {Cause}", EventName = "attempt_failed")]
    private static partial void LogAttemptFailed(ILogger logger, AttemptId attempt, Address node, string cause);

    [LoggerMessage(LogLevel.Information, "Attempt {Attempt} finished after {Units} units", EventName = "attempt_finished")]
    private static partial void LogAttemptFinished(ILogger logger, AttemptId attempt, long units);

    [LoggerMessage(LogLevel.Information, "Node {Node} registered with a {Tee} key handler", EventName = "node_registered")]
    private static partial void LogNode(ILogger logger, Address node, TeeKind tee);

    [LoggerMessage(LogLevel.Information, "Node {Node} takes no new work: it is stopping, or has a problem", EventName = "node_paused")]
    private static partial void LogNodePaused(ILogger logger, Address node);

    [LoggerMessage(LogLevel.Information, "Attempt {Attempt} on {Node} was stopped: {Cause}", EventName = "attempt_cancelled")]
    private static partial void LogAttemptCancelled(ILogger logger, AttemptId attempt, Address node, string cause);

    [LoggerMessage(LogLevel.Information, "Channel {Channel} from {Payer} to {Payee} is {Phase}, with {Deposit} deposited and {Withdrawn} withdrawn", EventName = "channel")]
    private static partial void LogChannel(
        ILogger logger,
        ChannelId channel,
        Address payer,
        Address payee,
        ChannelPhase phase,
        LoggedAmount deposit,
        LoggedAmount withdrawn);

    [LoggerMessage(Message = "The {Call} transaction {Hash} is mined: {Status}, for {Fee}", EventName = "transaction")]
    private static partial void LogTransaction(
        ILogger logger, LogLevel level, string call, Hash? hash, TransactionStatus status, LoggedAmount fee);

    private void Report(object? before, object after)
    {
        switch (after)
        {
            case Job job:
                Report(before as Job, job);
                break;
            case NodeAttempt attempt:
                Report(before as NodeAttempt, attempt);
                break;
            case NodeCertificate { OffersNothing: true } node:
                LogNodePaused(logger, node.Node);
                break;
            case NodeCertificate node:
                LogNode(logger, node.Node, node.KeyHandler.Kind);
                break;
            case Payment paid when before is null:
                Payments.Add((double)paid.Amount.Value, With("direction", paid.Incoming ? "in" : "out"));
                break;
            case ChannelFacts facts when !facts.Equals(before):
                var unit = AmountUnit.For(facts.Token, facts.Deposit);
                LogChannel(
                    logger,
                    facts.Id,
                    facts.Payer,
                    facts.Payee,
                    facts.Phase,
                    new(facts.Deposit, unit),
                    new(facts.Withdrawn, unit));
                break;
            case TransactionOutcome mined:
                Transactions.Add(1, With("status", Label.Of(mined.Status)));
                Gas.Add((double)mined.Fee.Value, _tags);
                var fee = new LoggedAmount(mined.Fee, AmountUnit.For(Address.NativeCoin, mined.Fee));
                LogTransaction(
                    logger,
                    mined.Status == TransactionStatus.Succeeded ? LogLevel.Information : LogLevel.Warning,
                    mined.Name,
                    mined.Hash,
                    mined.Status,
                    fee);
                break;
        }
    }

    private void Report(Job? before, Job job)
    {
        if (job.Attempts is [.., { Failure: { } failure } last] && before?.Attempts is [.., { Failure: null }])
        {
            ReportFailure(new AttemptId(job.Id, job.Attempts.Count - 1), last.Node, failure);
        }

        if (job.Checkpoint is { } checkpoint && checkpoint.Count != before?.Checkpoint?.Count)
        {
            Checkpoints.Add(1, _tags);
            LogCheckpoint(logger, job.Id, checkpoint.JobUnits.Count, checkpoint.Bytes);
        }

        if (job.Status == before?.Status)
        {
            return;
        }

        Jobs.Add(1, With("status", Label.Of(job.Status)));
        if (job is { Status: JobStatus.Failed, Failure.Message: var cause })
        {
            LogJobFailed(logger, job.Id, job.Client, cause);
        }
        else
        {
            LogJob(
                logger,
                job.Status is JobStatus.Queued or JobStatus.Delivered ? LogLevel.Information : LogLevel.Debug,
                job.Id,
                job.Client,
                job.Status);
        }
    }

    private void Report(NodeAttempt? before, NodeAttempt attempt)
    {
        if (before is null)
        {
            Attempts.Add(1, With("event", "started"));
        }

        if (attempt.Failure is { } failure && before?.Failure is null)
        {
            Attempts.Add(1, With("event", "failed"));
            ReportFailure(attempt.Id, account, failure);
        }
        else if (attempt.Receipt is { } signed && before?.Receipt is null)
        {
            Attempts.Add(1, With("event", "finished"));
            LogAttemptFinished(logger, attempt.Id, signed.Receipt.Units.Count);
        }
    }

    /// <summary>
    /// A client may cancel whenever it likes, so that is no warning. A node hears of it only as an order to stop.
    /// </summary>
    private void ReportFailure(AttemptId attempt, Address node, Problem failure)
    {
        var isStoppedOnPurpose = failure == AttemptFailures.HandedOn
            || (role == Role.Node && failure == AttemptFailures.Stopped);
        if (failure.Error == KostoError.Cancelled || isStoppedOnPurpose)
        {
            LogAttemptCancelled(logger, attempt, node, failure.Message);
        }
        else
        {
            LogAttemptFailed(logger, attempt, node, failure.Message);
        }
    }

    private TagList With(string name, string value)
    {
        var tags = _tags;
        tags.Add(name, value);
        return tags;
    }
}
