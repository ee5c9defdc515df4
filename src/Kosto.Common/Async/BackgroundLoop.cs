using Kosto.Core.Text;
using Microsoft.Extensions.Logging;

namespace Kosto.Common.Async;

/// <summary>
/// Runs a service's step until it is cancelled. A step that fails is logged and tried again, since giving up could
/// cost money.
/// </summary>
internal static partial class BackgroundLoop
{
    private static readonly RetryPolicy Policy = new(TimeSpan.FromMilliseconds(100), TimeSpan.FromSeconds(5));

    public static async Task RunAsync(
        string name, Func<Task> step, TimeProvider clock, ILogger logger, CancellationToken cancellation)
    {
        var retry = new Retry(Policy, clock);
        string? loggedCause = null;
        while (!cancellation.IsCancellationRequested)
        {
            try
            {
                await retry.PauseAsync(cancellation);
                await step();
                retry.NoteSuccess();
                loggedCause = null;
            }
            catch (Exception) when (cancellation.IsCancellationRequested)
            {
                return;
            }
            catch (Exception error)
            {
                retry.NoteFailure();
                if (error.Message != loggedCause)
                {
                    loggedCause = error.Message;
                    Report(logger, name, error);
                }
            }
        }
    }

    /// <summary>
    /// Runs <paramref name="tick"/> at an interval, or sooner when <paramref name="nudge"/> is raised.
    /// </summary>
    public static Task EveryAsync(
        string name,
        Func<CancellationToken, Task> tick,
        TimeSpan interval,
        AsyncSignal nudge,
        TimeProvider clock,
        ILogger logger,
        CancellationToken cancellation)
    {
        return RunAsync(name, TickAndWaitAsync, clock, logger, cancellation);

        async Task TickAndWaitAsync()
        {
            var nudged = nudge.Next;
            await tick(cancellation);
            await AsyncSignal.WaitAsync(nudged, interval, clock, cancellation);
        }
    }

    private static void Report(ILogger logger, string name, Exception error)
    {
        var level = error is KostoException { Error: KostoError.Unavailable } ? LogLevel.Warning : LogLevel.Error;
        var unexpected = error is KostoException ? null : error;
        var cause = Printable.Line(error.Message);
        LogFailed(logger, level, unexpected, name, cause);
    }

    [LoggerMessage("{Name} failed and will be tried again: {Cause}")]
    private static partial void LogFailed(ILogger logger, LogLevel level, Exception? error, string name, string cause);
}
