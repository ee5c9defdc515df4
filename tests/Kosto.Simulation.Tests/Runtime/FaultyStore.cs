using Kosto.Broker.Jobs;
using Kosto.Core.Jobs;
using Kosto.Node.Attempts;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Storage;
using Kosto.Storage.BlobStores;

namespace Kosto.Simulation.Tests.Runtime;

/// <summary>A process's view of its disk. As with SQLite, a transaction that changes nothing is no write, and cannot fail.</summary>
internal sealed class FaultyStore(World world, Life life, MemoryBlobStore blobs) : IStore, IBlobStore
{
    private readonly Disk _disk = life.Actor.Disk;

    public event Action<string> Notified
    {
        add => _disk.Store.Notified += value;
        remove => _disk.Store.Notified -= value;
    }

    public Task<T> ReadAsync<T>(Func<IReader, T> body, CancellationToken cancellation = default) =>
        life.IsOver ? Life.Never<T>() : _disk.Store.ReadAsync(body, cancellation);

    public Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation = default)
    {
        if (life.IsOver)
        {
            return Life.Never<T>();
        }

        var crashes = false;
        var written = _disk.Store.WriteAsync(
            writer =>
            {
                var watched = new WatchedWriter(writer, world, life.Actor);
                var result = body(watched);
                if (watched.HasWritten)
                {
                    RequireSpace();
                    crashes = --_disk.WritesUntilCrash == 0;
                }

                return crashes && _disk.CrashesBeforeCommit ? throw new OperationCanceledException() : result;
            },
            cancellation);
        if (!crashes)
        {
            return written;
        }

        world.Trace.Count(life.Actor.Name, $"fault: {life.Actor.Role.Name()} crashes {(_disk.CrashesBeforeCommit ? "before" : "after")} a commit");
        life.Actor.Crash(world.Dice.Between(1, 20));
        return Life.Never<T>();
    }

    public async Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation)
    {
        await life.GoOnAsync();
        RequireSpace();
        await blobs.PutAsync(blob, content, cancellation);
    }

    public async Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation)
    {
        await life.GoOnAsync();
        return await blobs.CreateAsync(
            async sink =>
            {
                await write(sink);
                await life.GoOnAsync();
                RequireSpace();
                _disk.RequireSpace(forBlob: true);
            },
            cancellation);
    }

    public Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) => blobs.OpenAsync(blob, cancellation);

    public Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) => blobs.ContainsAsync(blob, cancellation);

    public Task DeleteAsync(Hash blob, CancellationToken cancellation) => life.IsOver ? Life.Never<bool>() : blobs.DeleteAsync(blob, cancellation);

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    private void RequireSpace()
    {
        if (_disk.IsFull)
        {
            world.Trace.Count(life.Actor.Name, "fault: write to a full disk");
        }

        _disk.RequireSpace();
    }

    private sealed class WatchedWriter(IWriter inner, World world, Actor actor) : IWriter
    {
        public bool HasWritten { get; private set; }

        public T Find<T>(Table<T> table, string key)
            where T : class => inner.Find(table, key);

        public IReadOnlyList<T> Scan<T>(Table<T> table, string group, long from, long to, int limit, bool descending)
            where T : class => inner.Scan(table, group, from, to, limit, descending);

        public int Count<T>(Table<T> table, string group)
            where T : class => inner.Count(table, group);

        public void Put<T>(Table<T> table, T row)
            where T : class
        {
            HasWritten = true;
            inner.Put(table, row);
            if (row is Job or NodeAttempt or PayerLedger or PayeeLedger)
            {
                world.Stir();
            }

            if (actor.Role != Role.Client && row is not ChainCursor)
            {
                world.Exposed.Add(row);
            }
        }

        public void Delete<T>(Table<T> table, string key)
            where T : class
        {
            HasWritten = true;
            inner.Delete(table, key);
        }

        public void Notify(string topic) => inner.Notify(topic);
    }
}
