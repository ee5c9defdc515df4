using Kosto.Storage.Rows;

namespace Kosto.Storage.Memory;

/// <summary>
/// A store for tests and the simulator: every task is complete when it is returned, so a seeded run replays exactly.
/// Disposal keeps the rows and the store usable, so that a restarted party can be given the same one.
/// </summary>
/// <param name="roundTrip">
/// Passes each row through JSON, which is slower and shows a type that would not survive a restart.
/// </param>
internal sealed class MemoryStore(bool roundTrip = false) : IStore
{
    private readonly Dictionary<string, RowIndex<MemoryRow>> _tables = [];
    private readonly Lock _gate = new();

    public event Action<string>? Notified;

    public Task<T> ReadAsync<T>(Func<IReader, T> body, CancellationToken cancellation = default) =>
        Transact(body, commit: false, cancellation);

    public Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation = default) =>
        Transact(body, commit: true, cancellation);

    /// <summary>An independent store with the same rows and no subscribers: a backup.</summary>
    public MemoryStore Copy()
    {
        var copy = new MemoryStore(roundTrip);
        lock (_gate)
        {
            foreach (var (name, table) in _tables)
            {
                var rows = copy._tables[name] = new();
                foreach (var row in table.Rows)
                {
                    rows.Exchange(row.Place.Key, row);
                }
            }
        }

        return copy;
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    private Task<T> Transact<T>(Func<IWriter, T> body, bool commit, CancellationToken cancellation)
    {
        var scope = new MemoryScope(_tables, roundTrip);
        Task<T> result;
        lock (_gate)
        {
            result = Immediate.Run(() => body(scope), cancellation);
            commit &= result.IsCompletedSuccessfully;
            scope.End(commit);
        }

        foreach (var topic in commit ? scope.Topics.Distinct() : [])
        {
            Notifications.Raise(Notified, topic);
        }

        return result;
    }
}
