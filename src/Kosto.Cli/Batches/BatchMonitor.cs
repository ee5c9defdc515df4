using Kosto.Cli.Shell;
using Kosto.Client.Batches;

namespace Kosto.Cli.Batches;

/// <summary>
/// Runs beside a batch. It says why the jobs wait, and stops the batch when <c>kosto batch --cancel</c> asks.
/// </summary>
internal sealed class BatchMonitor : IAsyncDisposable
{
    private static readonly TimeSpan StopInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan ReasonInterval = TimeSpan.FromSeconds(3);

    private readonly CancellationTokenSource _stop;
    private readonly Task _watching;

    /// <param name="terminal">Hears the reasons.</param>
    /// <param name="folder">The batch's.</param>
    /// <param name="waits">Null for a local batch, whose jobs wait for nobody.</param>
    /// <param name="cancellation">Ctrl+C.</param>
    public BatchMonitor(Terminal terminal, BatchFolder folder, BatchWaits? waits, CancellationToken cancellation)
    {
        _stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        _watching = Task.WhenAll(
            AwaitStopRequestAsync(new BatchStopRequest(folder.Root)),
            waits is null ? Task.CompletedTask : TellReasonsAsync(terminal, waits));
    }

    public CancellationToken Stopping => _stop.Token;

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync();
        await _watching.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _stop.Dispose();
    }

    private async Task AwaitStopRequestAsync(BatchStopRequest request)
    {
        while (!request.IsMade)
        {
            await Task.Delay(StopInterval, Stopping);
        }

        await _stop.CancelAsync();
    }

    private async Task TellReasonsAsync(Terminal terminal, BatchWaits waits)
    {
        using var notice = new WaitingNotice(terminal, TimeProvider.System);
        while (true)
        {
            await Task.Delay(ReasonInterval, Stopping);
            notice.Set(await waits.FindReasonAsync(Stopping));
        }
    }
}
