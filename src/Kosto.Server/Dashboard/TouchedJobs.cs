using Kosto.Broker;
using Kosto.Broker.Jobs;
using Kosto.Storage;

namespace Kosto.Server.Dashboard;

/// <summary>
/// The jobs that changed last, on any replica. No index of the broker's store has them in that order.
/// </summary>
internal sealed class TouchedJobs : IDisposable
{
    public const int Capacity = 64;

    private readonly IStore _store;
    private readonly List<string> _keys = new(Capacity + 1);

    public TouchedJobs(IStore store)
    {
        _store = store;
        store.Notified += Note;
    }

    /// <summary>Their keys in <see cref="Job.Table"/>.</summary>
    public IReadOnlyList<string> Keys()
    {
        lock (_keys)
        {
            return [.. _keys];
        }
    }

    public void Dispose() => _store.Notified -= Note;

    private void Note(string topic)
    {
        if (!topic.StartsWith(Topics.JobPrefix, StringComparison.Ordinal))
        {
            return;
        }

        var key = topic[Topics.JobPrefix.Length..];
        lock (_keys)
        {
            _keys.Remove(key);
            _keys.Add(key);
            if (_keys.Count > Capacity)
            {
                _keys.RemoveAt(0);
            }
        }
    }
}
