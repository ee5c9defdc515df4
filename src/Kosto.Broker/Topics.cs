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
        (_store, _clock) = (store, clock);
        store.Notified += Raise;
    }

    public static string Of(JobId job) => $"{JobPrefix}{job}";

    /// <summary>Raised for those changes to a job that leave it with an outcome.</summary>
    public static string OutcomeOf(JobId job) => $"outcome/{job}";

    public static string Of(Address node) => $"node/{node}";

    public Task Next(string topic) => _waits.GetOrAdd(topic, _ => new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    /// <summary>Returns what <paramref name="look"/> finds; or else null, once the topic is raised or the long poll is over.</summary>
    public async Task<T?> WaitAsync<T>(string topic, Func<IReader, T?> look, CancellationToken cancellation)
        where T : class
    {
        // Looking first, and letting it throw, keeps a stranger's topics out of the dictionary.
        var found = await _store.ReadAsync(look, cancellation);
        if (found is null && Next(topic) is var next && (found = await _store.ReadAsync(look, cancellation)) is null)
        {
            await AsyncSignal.WaitAsync(next, LongPoll, _clock, cancellation);
        }

        return found;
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
