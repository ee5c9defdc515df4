using System.Collections.Concurrent;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node.Attempts;

/// <summary>Runs the attempts of all of a node's employers, which are its brokers and its own counter, in one pool of slots.</summary>
internal sealed partial class AttemptScheduler
{
    private static readonly Problem Restarted = new(KostoError.Unavailable, "The node restarted during the attempt.");

    private readonly ConcurrentDictionary<Address, AsyncSignal> _employers = new();
    private readonly ProgramCache _programs = new();
    private readonly Party _party;
    private readonly IBlobStore _blobs;
    private readonly ILogger _logger;
    private readonly RunningAttempts _running;

    public AttemptScheduler(Party party, INodeEnclaves enclaves, IBlobStore blobs, int slots, ILogger logger)
    {
        (_party, Enclaves, _blobs, _logger) = (party, enclaves, blobs, logger);
        _running = new RunningAttempts(logger, () => Wake());
        Storage = new StorageHealth(blobs, party.Clock, logger);
        Slots = new Slots(slots, employer => Wake(except: employer));
    }

    public INodeEnclaves Enclaves { get; }

    public Slots Slots { get; }

    public StorageHealth Storage { get; }

    /// <returns>Raised whenever the node has news for the employer.</returns>
    public AsyncSignal Enlist(Address employer) => _employers.GetOrAdd(employer, _ => new AsyncSignal());

    public bool IsEnlisted(Address employer) => _employers.ContainsKey(employer);

    public void Wake(Address? except = null)
    {
        foreach (var (_, news) in _employers.Where(each => each.Key != except))
        {
            news.Raise();
        }
    }

    public void Start(NodeAttempt attempt, INodeApi employer)
    {
        if (attempt.Phase == AttemptPhase.Running)
        {
            LogStarted(_logger, attempt.Id);
        }

        _running.Start(attempt.Id, new AttemptRun(attempt, _party, employer, Enclaves, _blobs, Storage, _programs, Slots, Enlist(attempt.Employer).Raise));
    }

    /// <summary>Obeys an employer's stops, which reach only the attempts that were reported to it.</summary>
    public void Stop(NodeSync reported, Orders orders)
    {
        foreach (var id in orders.Stops.Intersect(reported.Attempts.Select(report => new AttemptId(report.Job, report.Attempt))))
        {
            _running.Stop(id);
        }
    }

    /// <summary>Completes once each attempt has recorded what it earned.</summary>
    public Task StopAllAsync() => _running.StopAllAsync();

    /// <summary>Picks up an employer's attempts that no task is working on, as after a restart. Not to be called while it starts others.</summary>
    public async Task ResumeAsync(Address employer, INodeApi api, CancellationToken cancellation)
    {
        var active = await _party.Store.ReadAsync(reader => NodeAttempt.ActiveFor(reader, employer), cancellation);
        foreach (var left in active.Where(attempt => attempt.Phase != AttemptPhase.Reporting && !_running.Contains(attempt.Id)))
        {
            if (await EndRunAsync(left.Id, cancellation) is { Phase: AttemptPhase.Uploading } attempt)
            {
                Start(attempt, api);
            }
        }
    }

    /// <summary>Stops work past its deadline, which might not be paid, and ends the runs of a broker that has not been found since a restart.</summary>
    public async Task TickAsync(long now, CancellationToken cancellation)
    {
        var active = await _party.Store.ReadAsync(reader => reader.Scan(NodeAttempt.Table, NodeAttempt.Active), cancellation);
        foreach (var attempt in active.Where(attempt => attempt.Phase == AttemptPhase.Running))
        {
            if (!IsEnlisted(attempt.Employer))
            {
                await EndRunAsync(attempt.Id, cancellation);
            }
            else if (attempt.Order.Terms.Deadline <= now)
            {
                _running.Stop(attempt.Id);
            }
        }
    }

    [LoggerMessage(LogLevel.Information, "Running attempt {Attempt}")]
    private static partial void LogStarted(ILogger logger, AttemptId attempt);

    /// <summary>A run cannot be resumed, but its steps are still owed.</summary>
    private Task<NodeAttempt?> EndRunAsync(AttemptId id, CancellationToken cancellation) => _party.Store.WriteAsync(
        writer => writer.Find(NodeAttempt.Table, $"{id}") is var stored && stored?.Phase == AttemptPhase.Running
            ? AttemptRun.Record(writer, stored, stored.Step, failure: Restarted)
            : stored,
        cancellation);
}
