namespace Kosto.Sandbox.Runtime;

/// <summary>
/// Watches the counter from the caller's thread while the guest runs on its own. Reporting steps and enforcing the
/// budget from outside keeps calls out of the guest's loops, and cannot change a result: that depends only on the exact
/// count.
/// </summary>
internal sealed class GuestWatcher(GuestOptions options, GuestMeter meter, GuestCompiler compiler)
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

    private int _nextStep;
    private int _looksWhileCompiling;

    /// <summary>Blocks until some work of the guest's thread ends. Whatever throws here also stops the guest.</summary>
    public T Await<T>(Task<T> work, CancellationToken cancellation)
    {
        try
        {
            while (!HasEndedWithin(WatchInterval))
            {
                cancellation.ThrowIfCancellationRequested();
                meter.Look();
                ReportSlowCompilation();
                ReportSteps(meter.Earned());
            }
        }
        catch
        {
            meter.Stop();
            HasEndedWithin(StopTimeout);
            throw;
        }

        return work.GetAwaiter().GetResult();

        bool HasEndedWithin(TimeSpan limit) => Task.WaitAny([work], limit) == 0;
    }

    /// <summary>Reports the steps up to a count, or up to the budget, that have not been reported.</summary>
    public void ReportSteps(long units)
    {
        var earned = Math.Min(units, options.Budget.Count);
        for (; _nextStep < options.Steps.Count && options.Steps[_nextStep].Count <= earned; _nextStep++)
        {
            options.OnStep?.Invoke(_nextStep);
        }
    }

    private void ReportSlowCompilation()
    {
        if (!compiler.IsCompiling)
        {
            return;
        }

        _looksWhileCompiling++;
        if (_looksWhileCompiling == SlowCompilationLooks)
        {
            options.OnSlowCompilation?.Invoke();
        }
    }
}
