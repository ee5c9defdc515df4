using Kosto.Core.Text;
using Microsoft.Extensions.Logging;

namespace Kosto.Common.Async;

/// <summary>Runs a service's step until it is cancelled. A step that fails is logged and tried again, since giving up could cost money.</summary>
internal static partial class BackgroundLoop
{
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(5);

    public static async Task RunAsync(string name, Func<Task> step, TimeProvider clock, ILogger logger, CancellationToken cancellation)
    {
        var pause = TimeSpan.Zero;
        string? lastCause = null;
        while (!cancellation.IsCancellationRequested)
        {
            try
            {
                await Task.Delay(pause, clock, cancellation);
                await step();
                (pause, lastCause) = (TimeSpan.Zero, null);
            }
            catch (Exception) when (cancellation.IsCancellationRequested)
            {
                return;
            }
            catch (Exception error)
            {
                pause = TimeSpan.FromTicks(Math.Clamp(pause.Ticks * 2, FirstPause.Ticks, LongestPause.Ticks));
                if (error.Message != lastCause)
                {
                    var level = error is KostoException { Error: KostoError.Unavailable } ? LogLevel.Warning : LogLevel.Error;
                    var cause = Printable.Line(lastCause = error.Message);
                    LogFailed(logger, level, error is KostoException ? null : error, name, cause);
                }
            }
        }
    }

    /// <summary>Runs <paramref name="tick"/> at an interval, or sooner when <paramref name="nudge"/> is raised.</summary>
    public static Task EveryAsync(string name, Func<CancellationToken, Task> tick, TimeSpan interval, AsyncSignal nudge, TimeProvider clock, ILogger logger, CancellationToken cancellation) =>
        RunAsync(
            name,
            async () =>
            {
                var nudged = nudge.Next;
                await tick(cancellation);
                await AsyncSignal.WaitAsync(nudged, interval, clock, cancellation);
            },
            clock,
            logger,
            cancellation);

    [LoggerMessage("{Name} failed and will be tried again: {Cause}")]
    private static partial void LogFailed(ILogger logger, LogLevel level, Exception? error, string name, string cause);
}
