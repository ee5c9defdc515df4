namespace Kosto.Storage.Rows;

/// <summary>
/// The one thread that writes. Bodies that queue up while it waits for the disk share the next transaction and its
/// fsync.
/// </summary>
/// <param name="connect">Opens a connection: at first, and again after a failure.</param>
/// <param name="describe">Turns the database's exception into the one that callers get.</param>
internal sealed class GroupCommitter(Func<SqlSession> connect, RowCodec codec, Func<Exception, Exception> describe, Action<string> notify) : IAsyncDisposable
{
    /// <summary>Bounds how long the first body of a batch, and any other process, waits for the rest.</summary>
    private const int MaxBatch = 256;

    /// <summary>Its own monitor, which sleeps at once. A blocking collection first spins, after every commit.</summary>
    private readonly Queue<QueuedWrite> _queue = new();
    private bool _disposed;
    private Task? _writing;
    private SqlSession? _session;

    public Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation)
    {
        var write = new QueuedWrite<T>(body);
        var result = write.WaitAsync(cancellation);
        lock (_queue)
        {
            if (_disposed)
            {
                write.Fail(new ObjectDisposedException(nameof(IStore)));
                return result;
            }

            _queue.Enqueue(write);
            Monitor.Pulse(_queue);
            _writing ??= Task.Factory.StartNew(
                WriteAll, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        }

        return result;
    }

    /// <summary>Finishes the writes that are queued.</summary>
    public ValueTask DisposeAsync()
    {
        lock (_queue)
        {
            _disposed = true;
            Monitor.Pulse(_queue);
            return new ValueTask(_writing ?? Task.CompletedTask);
        }
    }

    private void WriteAll()
    {
        while (Take(wait: true) is { } first)
        {
            List<QueuedWrite> batch = [first];
            try
            {
                Commit(batch).ForEach(notify);
                batch.ForEach(write => write.Complete());
            }
            catch (Exception error)
            {
                Disconnect();
                batch.ForEach(write => write.Fail(describe(error)));
            }
        }

        Disconnect();
    }

    private QueuedWrite? Take(bool wait)
    {
        lock (_queue)
        {
            while (wait && _queue.Count == 0 && !_disposed)
            {
                Monitor.Wait(_queue);
            }

            return _queue.TryDequeue(out var write) ? write : null;
        }
    }

    private List<string> Commit(List<QueuedWrite> batch)
    {
        var rows = new SqlRows(Begin(), codec);
        var topics = new List<string>();
        for (var i = 0; i < batch.Count; i++)
        {
            var scope = new SqlScope(rows);
            batch[i].Run(scope);
            rows.RequireSound();
            topics.AddRange(scope.Topics.Distinct());
            if (batch.Count < MaxBatch && Take(wait: false) is { } next)
            {
                batch.Add(next);
            }
        }

        rows.Commit(topics);
        return topics;
    }

    private SqlSession Begin()
    {
        try
        {
            _session?.BeginWrite();
        }
        catch (System.Data.Common.DbException) when (_session is { IsBroken: true })
        {
            // The server dropped an idle connection. Nothing has run yet, so a new one can take its place.
            Disconnect();
        }

        if (_session is null)
        {
            _session = connect();
            _session.BeginWrite();
        }

        return _session;
    }

    private void Disconnect()
    {
        _session?.Dispose();
        _session = null;
    }
}
