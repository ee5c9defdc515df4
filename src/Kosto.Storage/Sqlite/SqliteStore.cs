using Kosto.Core.Text;
using Kosto.Storage.Files;
using Kosto.Storage.Rows;
using Microsoft.Data.Sqlite;
using static SQLitePCL.raw;

namespace Kosto.Storage.Sqlite;

/// <summary>
/// A store in one file, which any number of processes on a machine may share. It notifies only its own subscribers.
/// </summary>
internal sealed class SqliteStore : IStore
{
    private static readonly Lock Creating = new();

    private readonly string _path;
    private readonly SessionPool _readers;
    private readonly GroupCommitter _writer;

    private SqliteStore(string path)
    {
        var codec = new RowCodec();
        _path = path;
        _readers = new SessionPool(Connect, codec, Describe);
        _writer = new GroupCommitter(Connect, codec, Describe, topic => Notifications.Raise(Notified, topic));
    }

    public event Action<string>? Notified;

    /// <summary>Opens the store, or creates it and its folder for their owner alone.</summary>
    public static SqliteStore Open(string path)
    {
        var store = new SqliteStore(Path.GetFullPath(path));
        try
        {
            CreateIfMissing(store._path);
            var session = new SqliteSession(store._path);

            // Kept open, because closing a file's last connection checkpoints it and deletes its log.
            store._readers.Adopt(session);
            SqliteFormat.Prepare(session, store._path);
            SyncLog(store._path + "-wal");
            return store;
        }
        catch (Exception error)
        {
            store._readers.Dispose();
            throw store.Describe(error);
        }
    }

    public Task<T> ReadAsync<T>(Func<IReader, T> body, CancellationToken cancellation = default) =>
        Immediate.Run(() => _readers.Read(body), cancellation);

    public Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation = default) =>
        _writer.WriteAsync(body, cancellation);

    /// <summary>Copies one snapshot to a new file, whole or not at all, while the store stays in use.</summary>
    public Task BackupAsync(string destination, CancellationToken cancellation = default) => Task.Run(
        () =>
        {
            using var copy = PendingFile.Beside(destination);
            copy.Close();
            try
            {
                using var session = new SqliteSession(_path);
                session.Scalar("VACUUM INTO $1", copy.Path);
            }
            catch (SqliteException error)
            {
                throw new KostoException(
                    KostoError.StoreFailure, $"Cannot copy {Printable.Line(_path)} to {Printable.Line(destination)}: {error.Message}", StoreErrors.DiskHint, error);
            }

            if (!copy.TryPublishNew(destination))
            {
                throw new KostoException(
                    KostoError.Conflict,
                    $"{Printable.Line(destination)} already exists.",
                    "Give the backup a new name.");
            }
        },
        cancellation);

    public async ValueTask DisposeAsync()
    {
        await _writer.DisposeAsync().ConfigureAwait(false);
        _readers.Dispose();
    }

    /// <summary>SQLite gives its log and index the file's own mode.</summary>
    private static void CreateIfMissing(string path)
    {
        // Closing any handle of a file drops all of the process's POSIX locks on it, so no connection may be opened
        // meanwhile.
        lock (Creating)
        {
            if (!File.Exists(path))
            {
                AtomicFile.TryCreate(path, []);
            }
        }
    }

    /// <summary>
    /// Recovery accepts a commit that a killed process wrote and had not yet synced. It must be durable before anyone
    /// acts on it.
    /// </summary>
    private static void SyncLog(string log) => StoreErrors.Guard(log, () =>
    {
        if (new FileInfo(log) is { Exists: true, Length: > 0 })
        {
            // SQLite holds no lock on the log itself, so closing this handle drops none.
            using var handle = File.OpenHandle(log, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
            RandomAccess.FlushToDisk(handle);
        }
    });

    private SqliteSession Connect() => new(_path);

    private Exception Describe(Exception error) => error switch
    {
        SqliteException { SqliteErrorCode: SQLITE_NOTADB } => SqliteFormat.Foreign(_path, error),
        SqliteException { SqliteErrorCode: SQLITE_CORRUPT } => new KostoException(
            KostoError.StoreFailure, $"The store {Printable.Line(_path)} is damaged.", StoreErrors.RestoreHint, error),
        SqliteException { SqliteErrorCode: SQLITE_BUSY } => new KostoException(
            KostoError.StoreFailure,
            $"Another process has kept {Printable.Line(_path)} locked for {SqliteSession.LockWaitSeconds} s.",
            "Resume or end any suspended kosto process, and try again.",
            error),
        SqliteException => StoreErrors.File(_path, error),
        _ => error,
    };
}
