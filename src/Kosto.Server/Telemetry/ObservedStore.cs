using System.Diagnostics;
using Kosto.Storage;

namespace Kosto.Server.Telemetry;

/// <summary>
/// Tells <see cref="ServiceEvents"/> of the rows that this process has committed. A transaction's body may be undone or
/// run again, so it can neither log nor count; and in this way each event is reported by one replica.
/// </summary>
internal sealed class ObservedStore(IStore inner, ServiceEvents events) : IStore
{
    public event Action<string>? Notified
    {
        add => inner.Notified += value;
        remove => inner.Notified -= value;
    }

    public Task<T> ReadAsync<T>(Func<IReader, T> body, CancellationToken cancellation = default) =>
        inner.ReadAsync(body, cancellation);

    public async Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation = default)
    {
        var start = Stopwatch.GetTimestamp();
        List<(object? Before, object After)> changes = [];
        var result = await inner.WriteAsync(
            writer =>
            {
                changes.Clear();
                return body(new Recorder(writer, changes));
            },
            cancellation);
        events.Committed(Stopwatch.GetElapsedTime(start), changes);
        return result;
    }

    public ValueTask DisposeAsync() => inner.DisposeAsync();

    private sealed class Recorder(IWriter writer, List<(object? Before, object After)> changes) : IWriter
    {
        public T? Find<T>(Table<T> table, string key)
            where T : class => writer.Find(table, key);

        public IReadOnlyList<T> Scan<T>(Table<T> table, string group, long from, long to, int limit, bool descending)
            where T : class => writer.Scan(table, group, from, to, limit, descending);

        public int Count<T>(Table<T> table, string group)
            where T : class => writer.Count(table, group);

        public void Put<T>(Table<T> table, T row)
            where T : class
        {
            if (ServiceEvents.Watches(table))
            {
                changes.Add((writer.Find(table, table.Key(row)), row));
            }

            writer.Put(table, row);
        }

        public void Delete<T>(Table<T> table, string key)
            where T : class => writer.Delete(table, key);

        public void Notify(string topic) => writer.Notify(topic);
    }
}
