using System.Collections.Concurrent;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Core.Checkpoints;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node.Attempts;

/// <summary>
/// Runs the attempts of all of a node's brokers in one pool of slots. A node that takes direct jobs counts here as one
/// more broker, under its own address.
/// </summary>
internal sealed partial class AttemptScheduler
{
    private readonly ConcurrentDictionary<Address, AsyncSignal> _newsByBroker = new();
    private readonly ProgramCache _programs = new();
    private readonly BlobCache _cache;
    private readonly Party _party;
    private readonly IBlobStore _blobs;
    private readonly ILogger _logger;
    private readonly RunningAttempts _running;

    public AttemptScheduler(
        Party party, INodeEnclaves enclaves, IBlobStore blobs, BlobCache cache, int slots, ILogger logger)
    {
        _cache = cache;
        _party = party;
        _blobs = blobs;
        _logger = logger;
        _running = new RunningAttempts(logger, onEnded: () => WakeBrokers());
        Enclaves = enclaves;
        Storage = new StorageHealth(blobs, party.Clock, logger);
        Slots = new Slots(slots, onChanged: broker => WakeBrokers(except: broker));
    }

    public INodeEnclaves Enclaves { get; }

    public Slots Slots { get; }

    public StorageHealth Storage { get; }

    /// <summary>
    /// Whether it works on as many attempts as it has slots, counting those that upload their result.
    /// </summary>
    public bool IsFull => _running.Count >= Slots.Count;

    /// <summary>Notes that this process works for the broker. It may be called again.</summary>
    /// <returns>A signal that is raised whenever the node has news for the broker.</returns>
    public AsyncSignal AddBroker(Address broker) => _newsByBroker.GetOrAdd(broker, _ => new AsyncSignal());

    public bool WorksFor(Address broker) => _newsByBroker.ContainsKey(broker);

    /// <summary>Makes the loop of each broker send a report now.</summary>
    public void WakeBrokers(Address? except = null)
    {
        foreach (var (broker, news) in _newsByBroker)
        {
            if (broker != except)
            {
                news.Raise();
            }
        }
    }

    public void Start(NodeAttempt attempt, INodeApi api)
    {
        if (attempt.Phase == AttemptPhase.Running)
        {
            LogStarted(_logger, attempt.Id);
        }

        var news = AddBroker(attempt.Broker);
        var run = new AttemptRun(
            attempt, _party, api, Enclaves, _blobs, Storage, _programs, _cache, Slots, news.Raise);
        _running.Start(attempt.Id, run);
    }

    /// <summary>
    /// Obeys a broker's orders to stop. They reach only the attempts that were reported to it, so that it cannot stop
    /// another broker's.
    /// </summary>
    public void Stop(NodeSync reported, Orders orders)
    {
        var itsOwn = reported.Attempts.Select(report => new AttemptId(report.Job, report.Attempt));
        foreach (var id in orders.Stops.Intersect(itsOwn))
        {
            _running.Stop(id);
        }

        foreach (var id in orders.Suspensions.Intersect(itsOwn))
        {
            StopAtCheckpoint(id);
        }
    }

    /// <summary>The checkpoints of a running attempt whose guest has done some work, or null.</summary>
    public NodeCheckpoints? CheckpointsOf(AttemptId id) =>
        _running.Find(id) is { HasWorked: true } run ? run.Checkpoints : null;

    /// <summary>Completes once each attempt has recorded what it earned.</summary>
    public Task StopAllAsync() => _running.StopAllAsync();

    /// <summary>
    /// Picks up a broker's attempts that no task is working on, as after a restart. It must not be called while others
    /// of that broker are being started, since it would take them for interrupted ones.
    /// </summary>
    public async Task ResumeAsync(Address broker, INodeApi api, CancellationToken cancellation)
    {
        var active = await _party.Store.ReadAsync(reader => NodeAttempt.ActiveFor(reader, broker), cancellation);
        foreach (var attempt in active)
        {
            if (attempt.Phase == AttemptPhase.Reporting || _running.Contains(attempt.Id))
            {
                continue;
            }

            await NodeCheckpoints.DiscardAsync(attempt.Id, _party.Store, _blobs);
            var ended = await _party.Store.WriteAsync(writer => EndInterruptedRun(writer, attempt.Id), cancellation);
            if (ended?.Phase == AttemptPhase.Uploading)
            {
                Start(ended, api);
            }
        }
    }

    /// <summary>
    /// Stops work that is past its deadline, since it might not be paid. Also ends the runs for a broker that has not
    /// been found since a restart, so that their locks are Resolved.
    /// </summary>
    public async Task TickAsync(EstimatedTime now, CancellationToken cancellation)
    {
        var active = await _party.Store.ReadAsync(
            reader => reader.Scan(NodeAttempt.Table, NodeAttempt.Active), cancellation);
        foreach (var attempt in active.Where(attempt => attempt.Phase == AttemptPhase.Running))
        {
            if (!WorksFor(attempt.Broker))
            {
                await NodeCheckpoints.DiscardAsync(attempt.Id, _party.Store, _blobs);
                await _party.Store.WriteAsync(writer => EndInterruptedRun(writer, attempt.Id), cancellation);
            }
            else if (attempt.Order.Terms.LastMoment() <= now)
            {
                _running.Stop(attempt.Id);
            }
            else if (attempt.Order.Terms.Deadline <= now)
            {
                StopAtCheckpoint(attempt.Id);
            }
        }
    }

    [LoggerMessage(LogLevel.Information, "Running attempt {Attempt}")]
    private static partial void LogStarted(ILogger logger, AttemptId attempt);

    /// <summary>A run does not outlive its process, but the steps that it stored are still owed to the node.</summary>
    /// <returns>The attempt as it is now stored.</returns>
    private static NodeAttempt? EndInterruptedRun(IWriter writer, AttemptId id)
    {
        var stored = writer.Find(NodeAttempt.Table, id);
        if (stored?.Phase != AttemptPhase.Running)
        {
            return stored;
        }

        return AttemptRun.RecordEnd(writer, stored, stored.Step, receipt: null, AttemptFailures.Restarted);
    }

    /// <summary>Has the guest's state and output become the result. A guest that has not started has neither.</summary>
    private void StopAtCheckpoint(AttemptId id)
    {
        if (CheckpointsOf(id) is { } checkpoints)
        {
            checkpoints.RequestStop(StopPurpose.Deliver);
        }
        else
        {
            _running.Stop(id);
        }
    }
}
