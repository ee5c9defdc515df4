using Kosto.Storage.Rows;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// A store that broker replicas share. Writers take turns under one advisory lock, which makes transactions
/// serializable without retries, and each replica commits all that it has queued in its turn.
/// </summary>
internal sealed class PostgresStore : IStore
{
    /// <summary>With the writer's and the listener's, a replica holds at most two connections more than this.</summary>
    private const int MaxReaders = 8;

    private readonly string _sender = Guid.NewGuid().ToString("N");
    private readonly SemaphoreSlim _readTurns = new(MaxReaders);
    private readonly PostgresAddress _address;
    private readonly PostgresConnector _connector;
    private readonly SessionPool _readers;
    private readonly GroupCommitter _writer;
    private readonly PostgresListener _listener;

    private PostgresStore(PostgresAddress address, TimeProvider time)
    {
        var codec = new RowCodec();
        _address = address;
        _connector = new PostgresConnector(address);
        _readers = new SessionPool(Connect, codec, Describe);
        _writer = new GroupCommitter(Connect, codec, Describe, Raise);
        _listener = new PostgresListener(_connector, _sender, time, Raise);
    }

    public event Action<string>? Notified;

    /// <summary>
    /// Connects, and creates or migrates the tables. The password comes from PGPASSWORD or a passfile.
    /// </summary>
    public static async Task<PostgresStore> OpenAsync(
        string url, TimeProvider? time = null, CancellationToken cancellation = default)
    {
        var store = new PostgresStore(PostgresAddress.Parse(url), time ?? TimeProvider.System);
        try
        {
            await store._listener.StartAsync(cancellation).ConfigureAwait(false);
            using var session = store.Connect();
            PostgresFormat.Prepare(session, store._address);
            return store;
        }
        catch (Exception error)
        {
            await store.DisposeAsync().ConfigureAwait(false);
            throw store.Describe(error);
        }
    }

    public async Task<T> ReadAsync<T>(Func<IReader, T> body, CancellationToken cancellation = default)
    {
        await _readTurns.WaitAsync(cancellation).ConfigureAwait(false);
        try
        {
            return _readers.Read(body);
        }
        finally
        {
            _readTurns.Release();
        }
    }

    public Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation = default) =>
        _writer.WriteAsync(body, cancellation);

    public async ValueTask DisposeAsync()
    {
        await _writer.DisposeAsync().ConfigureAwait(false);
        await _listener.DisposeAsync().ConfigureAwait(false);
        _readers.Dispose();
        _connector.Dispose();
    }

    private PostgresSession Connect()
    {
        try
        {
            return new PostgresSession(_connector, _address, _sender);
        }
        catch (Exception error)
        {
            throw Describe(error);
        }
    }

    private void Raise(string topic) => Notifications.Raise(Notified, topic);

    private Exception Describe(Exception error) => PostgresErrors.IsFault(error)
        ? PostgresErrors.Unusable(_address, PostgresErrors.CauseOf(error), error)
        : error;
}
