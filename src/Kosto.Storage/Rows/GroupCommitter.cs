using System.Collections.Concurrent;

namespace Kosto.Storage;

/// <summary>The one thread that writes. Bodies that queue up while it waits for the disk share the next transaction and its fsync.</summary>
/// <param name="connect">Opens a connection: at first, and again after a failure.</param>
/// <param name="describe">Turns the database's exception into the one that callers get.</param>
internal sealed class GroupCommitter(Func<SqlSession> connect, RowCodec codec, Func<Exception, Exception> describe, Action<string> notify) : IAsyncDisposable
{
    /// <summary>Bounds how long the first body of a batch, and any other process, waits for the rest.</summary>
    private const int MaxBatch = 256;

    private readonly BlockingCollection<QueuedWrite> _queue = [];
    private readonly Lock _gate = new();
    private Task? _writing;
    private SqlSession? _session;

    public Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation)
    {
        var write = new QueuedWrite<T>(body);
        var result = write.WaitAsync(cancellation);
        lock (_gate)
        {
            if (_queue.IsAddingCompleted)
            {
                write.Fail(new ObjectDisposedException(nameof(IStore)));
                return result;
            }

            _queue.Add(write, CancellationToken.None);
            _writing ??= Task.Factory.StartNew(WriteAll, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        }

        return result;
    }

    /// <summary>Finishes the writes that are queued.</summary>
    public ValueTask DisposeAsync()
    {
        lock (_gate)
        {
            _queue.CompleteAdding();
            return new ValueTask(_writing ?? Task.CompletedTask);
        }
    }

    private void WriteAll()
    {
        foreach (var first in _queue.GetConsumingEnumerable())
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
            if (batch.Count < MaxBatch && _queue.TryTake(out var next))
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
