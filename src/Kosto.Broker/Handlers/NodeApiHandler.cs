using Kosto.Attestation.Receipts;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>Answers one authenticated node, which reaches only the attempts that it was given.</summary>
internal sealed class NodeApiHandler(BrokerService broker, Address address) : INodeApi
{
    private readonly Party _party = broker.Party;

    private long LocalTime => _party.Clock.GetUtcNow().ToUnixTimeSeconds();

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => broker.GetInfoAsync(cancellation);

    public async Task RegisterAsync(Registration registration, CancellationToken cancellation)
    {
        var (offer, certificate) = registration;
        offer.Validate();
        if (offer.Token != broker.Options.Token || address == _party.Address)
        {
            throw new KostoException(KostoError.Conflict, $"The broker pays other accounts than its own, in the currency {broker.Options.Token}.");
        }

        if (registration.MinWindowSeconds > broker.Options.NodeWindowSeconds)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The broker's channels have a window of {broker.Options.NodeWindowSeconds} s, and the node asks for {registration.MinWindowSeconds} s.",
                "Lower the node's --min-window, or raise the broker's --node-window.");
        }

        if (registration.MinMarginSeconds > broker.Options.Watch.Margin.Seconds)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The broker's margin is {broker.Options.Watch.Margin.Seconds} s, and the node asks for {registration.MinMarginSeconds} s.",
                "Lower the node's --margin, or raise the broker's.");
        }

        var known = await _party.Store.ReadAsync(reader => reader.Node(address), cancellation);
        var machine = broker.Vetting.Check(address, registration, isGrandfathered: known is { Channel: not null, Machine: null, TakesOwnPrice: false });
        var enclave = EnclaveSummary.Of(certificate, broker.Options.NodePolicy, _party.Clock.GetUtcNow());
        await _party.Store.WriteAsync(writer => new NodeEnrolment(writer, broker, address).Enrol(registration, machine, enclave), cancellation);
    }

    public async Task<Orders> SyncAsync(NodeSync sync, CancellationToken cancellation)
    {
        if (sync.Channels.Count > NodeSync.MaxChannels || sync.Attempts.Count > NodeSync.MaxAttempts
            || sync.Channels.Any(reply => reply.Resolutions.Count > ChannelState.MaxLocks))
        {
            throw new KostoException(KostoError.LimitExceeded, $"A node reports at most {NodeSync.MaxChannels} channels and {NodeSync.MaxAttempts} attempts.");
        }

        var (orders, heard) = await _party.Store.WriteAsync(writer => Sync(writer, sync), cancellation);
        if (heard is { } channel && broker.Board.Hear(address, channel))
        {
            broker.Topics.Raise(Topics.Market);
        }

        return orders;
    }

    public Task WaitForOrdersAsync(long after, CancellationToken cancellation) =>
        broker.Topics.WaitAsync(Topics.Of(address), reader => Require(reader) is var node && node.Version != after ? node : null, cancellation);

    public async Task<Stream> DownloadAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        await _party.Store.ReadAsync(reader => Running(reader, job, null), cancellation) is { Terms: var terms } && (blob == terms.Program.Hash || blob == terms.Input.Hash)
            ? await broker.Blobs.OpenAsync(blob, cancellation)
            : throw NotRunning(job);

    public async Task UploadResultAsync(JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation)
    {
        await _party.Store.WriteAsync(
            writer =>
            {
                var record = Running(writer, job, attempt) ?? throw NotRunning(job);
                var known = record.Attempts[attempt].Result;
                if (blob.Bytes > record.Terms.MaxResultBytes() || (known ?? blob) != blob)
                {
                    throw new KostoException(KostoError.LimitExceeded, "An attempt has one result, no larger than the job's storage.");
                }

                if (known is null)
                {
                    new JobStateMachine(writer, _party).ExpectResult(record, blob);
                }
            },
            cancellation);
        await BlobRefCounts.UploadAsync(_party.Store, broker.Blobs, blob, content, _ => { }, cancellation);
    }

    public (Orders Orders, ChannelId? Heard) Sync(IWriter writer, NodeSync sync)
    {
        var (seen, busy) = (Require(writer), Math.Clamp(sync.BusySlots, 0, Offer.MaxSlots));
        if (LocalTime - seen.SeenAt >= Topics.LongPoll.TotalSeconds / 2 || busy != seen.BusySlots)
        {
            writer.Put(NodeTables.Nodes, seen with { SeenAt = LocalTime, BusySlots = busy });
        }

        if (busy < seen.BusySlots)
        {
            writer.Notify(Topics.Market);
        }

        var life = new JobStateMachine(writer, _party);
        foreach (var report in sync.Attempts)
        {
            Take(writer, life, report);
        }

        foreach (var reply in sync.Channels)
        {
            Take(writer, life, reply);
        }

        var node = Require(writer);
        var heard = sync.Channels.Any(reply => reply.Channel == node.Channel) ? node.Channel : null;
        var isHeardAnew = heard is not null && (heard != node.Heard || node.HeardAt < node.SeenAt);
        var tasks = writer.TasksOf(address);

        // This commits before the answer leaves, so an order that is not marked has never been seen and can be taken back.
        var hasNewOrders = tasks.Any(task => task.Version > node.FetchedVersion);
        if (isHeardAnew || hasNewOrders)
        {
            var fetched = node with { FetchedVersion = node.Version };
            writer.Put(NodeTables.Nodes, isHeardAnew ? fetched with { Heard = heard, HeardAt = LocalTime } : fetched);
        }

        var reported = sync.Attempts.Select(report => new AttemptId(report.Job, report.Attempt)).ToHashSet();
        var orders = new Orders(
            node.Version,
            heard is { } channel ? _party.Payer.Promise(writer, channel) : null,
            [.. tasks.Where(task => !reported.Contains(task.Attempt)).Select(task => task.Run).OfType<Assignment>()],
            [.. tasks.Select(task => task.Deliver).OfType<DeliveryOrder>()],
            [.. reported.Except(tasks.Where(task => task.Run is not null).Select(task => task.Attempt))])
        {
            NewChannel = heard is null ? writer.ActiveChannelOf(node)?.Facts.Id : null,
        };
        return (orders, heard);
    }

    private static KostoException NotRunning(JobId job) => new(KostoError.NotFound, $"This node is not running job {job.Short}.");

    private void Take(IWriter writer, JobStateMachine life, AttemptReport report)
    {
        if (Running(writer, report.Job, report.Attempt) is not { } job)
        {
            return;
        }

        job = report.Step is { } step ? life.Step(job, report.Attempt, step) : job;
        if (report.Receipt is { } receipt && IsFor(writer, job, receipt))
        {
            life.Finish(job, receipt);
        }
        else if (report.Receipt is not null || report.Failure is not null)
        {
            life.FailAttempt(job, report.Failure?.Cleaned() ?? Failures.BadReceipt, report.Failure is null ? Blame.Node : Blame.NodeOrClient);
        }
    }

    /// <summary>The client's check is the one that counts. This one spares it a download that could only fail.</summary>
    private static bool IsFor(IReader reader, Job job, SignedReceipt signed) =>
        signed.Receipt is var receipt
        && (receipt.Job, receipt.Attempt, receipt.Result) == (job.Id, job.Attempts.Count - 1, job.Attempts[^1].Result)
        && receipt.Units <= job.Terms.Budget
        && reader.IsStored(receipt.Result)
        && P256.Verifies(signed.Runner.SigningKey, receipt.Encode().ToHash(), signed.Signature);

    private void Take(IWriter writer, JobStateMachine life, Reply reply)
    {
        if (ChainView.Facts(writer, reply.Channel) is not { } facts || facts.Payer != _party.Address || facts.Payee != address)
        {
            return;
        }

        // An acknowledgement is worth something only while there is time to show it on chain. After that, locks die by expiry.
        var time = ChainView.Time(writer, _party.Clock);
        if (!time.Outlasts(facts, time.Now) || Ledgers.Payer(writer, facts.Id).Status != LedgerStatus.Active)
        {
            return;
        }

        if (reply.Closing)
        {
            PayerDefence.Exit(writer, facts, _party.Deployment);
            return;
        }

        var (folded, dead) = _party.Payer.Receive(writer, facts, reply, time.Now);
        foreach (var each in folded)
        {
            life.OnFolded(each);
            writer.Notify(Topics.Market);
        }

        foreach (var each in dead)
        {
            life.OnDead(each);
        }
    }

    private NodeRecord Require(IReader reader) => reader.Node(address) is { IsDisplaced: false } node ? node : throw new KostoException(KostoError.NotFound, "This node is not registered.");

    private Job? Running(IReader reader, JobId id, int? attempt) =>
        reader.Find(Job.Table, $"{id}") is { } job && job.IsAt(attempt ?? job.Attempts.Count - 1, JobStatus.Running) && job.Attempts[^1].Node == address ? job : null;
}
