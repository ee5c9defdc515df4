using System.IO.Pipelines;

namespace Kosto.Client.Local;

/// <summary>
/// Joins code that blocks while it writes a stream to code that blocks while it reads one, through a small buffer.
/// </summary>
internal static class StreamPump
{
    private static readonly PipeOptions Buffering = new(
        readerScheduler: PipeScheduler.Inline, writerScheduler: PipeScheduler.Inline,
        pauseWriterThreshold: 2 << 20, resumeWriterThreshold: 1 << 20, minimumSegmentSize: 128 << 10, useSynchronizationContext: false);

    /// <summary>
    /// Gives what the reader returns. The writer's failure is thrown from the reader's stream. The writer is not waited
    /// for, because it may be blocked on a user's pipe: once the reader has ended, its token is cancelled.
    /// </summary>
    public static async Task<T> RunAsync<T>(
        Action<Stream, CancellationToken> write, Func<Stream, T> read, CancellationToken cancellation)
    {
        var pipe = new Pipe(Buffering);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        using var wake = cancellation.Register(pipe.Reader.CancelPendingRead);
        var writerToken = stop.Token;
        _ = OnOwnThread(() =>
        {
            try
            {
                write(pipe.Writer.AsStream(), writerToken);
                pipe.Writer.Complete();
            }
            catch (Exception error)
            {
                pipe.Writer.Complete(error);
            }

            return true;
        });
        try
        {
            return await OnOwnThread(() => read(pipe.Reader.AsStream())).ConfigureAwait(false);
        }
        finally
        {
            await stop.CancelAsync().ConfigureAwait(false);
            await pipe.Reader.CompleteAsync().ConfigureAwait(false);
        }
    }

    private static Task<T> OnOwnThread<T>(Func<T> work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
}
