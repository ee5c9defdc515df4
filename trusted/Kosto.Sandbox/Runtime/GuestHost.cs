using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Runtime;

/// <summary>
/// Runs a guest on a thread of its own while the caller's thread watches the counter. Reporting steps and enforcing the
/// budget from outside keeps calls out of the guest's loops, and cannot change a result: that depends only on the exact
/// count.
/// </summary>
internal static class GuestHost
{
    /// <summary>About a second of looks at <see cref="WatchInterval"/>.</summary>
    private const int SlowCompilationLooks = 125;

    /// <summary>
    /// How late a step can be reported, or a guest stopped. On a busy machine each look costs the guest its turn and
    /// its caches.
    /// </summary>
    private static readonly TimeSpan WatchInterval = TimeSpan.FromMilliseconds(8);

    /// <summary>
    /// The compiler cannot be interrupted, nor a host call that waits for input. Past this, either is left to end by
    /// itself.
    /// </summary>
    private static readonly TimeSpan StopTimeout = TimeSpan.FromSeconds(1);

    /// <summary>
    /// Blocks until the guest ends. A failure of the machine, or of a host call, is thrown and is never a result.
    /// </summary>
    public static GuestResult Run(GuestModule module, GuestOptions options, CancellationToken cancellation = default)
    {
        cancellation.ThrowIfCancellationRequested();
        module.RequireMemory(options.MemoryBytes);
        var meter = new GuestMeter(options.Budget);
        var run = new GuestRun(module, options, meter);
        using var ownThread = options.Thread is null ? new GuestThread() : null;
        var ending = (options.Thread ?? ownThread!).Start(run.Run); // One of the two is set.
        var nextStep = 0;
        var looksWhileCompiling = 0;
        try
        {
            while (!HasEndedWithin(WatchInterval))
            {
                cancellation.ThrowIfCancellationRequested();
                ReportSlowCompilation();
                var earned = meter.Earned();
                if (earned > options.Budget.Count)
                {
                    meter.Stop();
                }

                ReportSteps(Math.Min(earned, options.Budget.Count));
            }
        }
        finally
        {
            meter.Stop();
            HasEndedWithin(StopTimeout);
        }

        var result = ending.GetAwaiter().GetResult();
        ReportSteps(result.Units.Count);
        return result;

        bool HasEndedWithin(TimeSpan limit) => Task.WaitAny([ending], limit) == 0;

        void ReportSlowCompilation()
        {
            if (!run.IsCompiling)
            {
                return;
            }

            looksWhileCompiling++;
            if (looksWhileCompiling == SlowCompilationLooks)
            {
                options.OnSlowCompilation?.Invoke();
            }
        }

        void ReportSteps(long units)
        {
            for (; nextStep < options.Steps.Count && options.Steps[nextStep].Count <= units; nextStep++)
            {
                options.OnStep?.Invoke(nextStep);
            }
        }
    }
}
