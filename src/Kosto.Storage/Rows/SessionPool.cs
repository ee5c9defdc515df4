using System.Data.Common;

namespace Kosto.Storage.Rows;

/// <summary>The connections that read. Each read has its own snapshot and never waits for a writer.</summary>
internal sealed class SessionPool(Func<SqlSession> connect, RowCodec codec, Func<Exception, Exception> describe) : IDisposable
{
    private const int MaxIdle = 8;

    private readonly Stack<SqlSession> _idle = new();
    private bool _disposed;

    public T Read<T>(Func<IReader, T> body)
    {
        while (true)
        {
            var session = TakeIdle();
            var wasIdle = session is not null;
            try
            {
                session ??= connect();
                return Read(session, body);
            }
            catch (DbException) when (wasIdle && session is { IsBroken: true })
            {
                // The server dropped an idle connection, and reading again is harmless.
                session.Dispose();
            }
            catch (DbException error)
            {
                session?.Dispose();
                throw describe(error);
            }
        }
    }

    /// <summary>Takes over a connection that has no open transaction.</summary>
    public void Adopt(SqlSession session)
    {
        lock (_idle)
        {
            if (!_disposed && _idle.Count < MaxIdle)
            {
                _idle.Push(session);
                return;
            }
        }

        session.Dispose();
    }

    public void Dispose()
    {
        lock (_idle)
        {
            _disposed = true;
            while (_idle.TryPop(out var session))
            {
                session.Dispose();
            }
        }
    }

    private T Read<T>(SqlSession session, Func<IReader, T> body)
    {
        session.BeginRead();
        var rows = new SqlRows(session, codec);
        try
        {
            return new SqlScope(rows).Run(body);
        }
        finally
        {
            rows.RequireSound();
            session.EndRead();
            Adopt(session);
        }
    }

    private SqlSession? TakeIdle()
    {
        lock (_idle)
        {
            ObjectDisposedException.ThrowIf(_disposed, typeof(IStore));
            return _idle.TryPop(out var session) ? session : null;
        }
    }
}
