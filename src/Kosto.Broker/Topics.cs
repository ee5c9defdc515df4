using System.Collections.Concurrent;
using Kosto.Common.Async;
using Kosto.Storage;
using Kosto.Storage.Rows;

namespace Kosto.Broker;

/// <summary>Turns the store's notifications, from this replica or another, into something to wait on.</summary>
internal sealed class Topics
{
    /// <summary>A request, a slot or a channel's capacity has changed.</summary>
    public const string Market = "market";

    /// <summary>A job's topic is this and its id.</summary>
    public const string JobPrefix = "job/";

    /// <summary>How long a waiting request is held. A node calls again at once, which is its heartbeat.</summary>
    public static readonly TimeSpan LongPoll = TimeSpan.FromSeconds(10);

    private readonly ConcurrentDictionary<string, TaskCompletionSource> _waits = new();
    private readonly IStore _store;
    private readonly TimeProvider _clock;

    public Topics(IStore store, TimeProvider clock)
    {
        _store = store;
        _clock = clock;
        store.Notified += Raise;
    }

    public static string Of(JobId job) => $"{JobPrefix}{job}";

    /// <summary>Raised for those changes to a job that leave it with an outcome.</summary>
    public static string OutcomeOf(JobId job) => $"outcome/{job}";

    public static string Of(Address node) => $"node/{node}";

    /// <summary>
    /// Completes when the topic is next raised. Take it before reading the store, and no change is missed.
    /// </summary>
    public Task Next(string topic) =>
        _waits.GetOrAdd(topic, _ => new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    /// <summary>
    /// Returns what <paramref name="look"/> finds. If it finds nothing, returns null once the topic is raised or the
    /// long poll is over.
    /// </summary>
    public async Task<T?> WaitAsync<T>(string topic, Func<IReader, T?> look, CancellationToken cancellation)
        where T : class
    {
        // The first look throws for a job or a node that does not exist, so a stranger cannot fill the dictionary.
        if (await _store.ReadAsync(look, cancellation) is { } found)
        {
            return found;
        }

        // The second look catches a change that came before the wait began.
        var raised = Next(topic);
        if (await _store.ReadAsync(look, cancellation) is { } foundSince)
        {
            return foundSince;
        }

        await AsyncSignal.WaitAsync(raised, LongPoll, _clock, cancellation);
        return null;
    }

    /// <summary>A raised topic is forgotten. Every job and node raises its own when it is deleted.</summary>
    public void Raise(string topic)
    {
        foreach (var each in topic == Notifications.Everything ? _waits.Keys : [topic])
        {
            if (_waits.TryRemove(each, out var wait))
            {
                wait.SetResult();
            }
        }
    }
}
