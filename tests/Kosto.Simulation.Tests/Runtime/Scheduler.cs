namespace Kosto.Simulation.Tests.Runtime;

/// <summary>Runs every continuation on the thread that made it, in the order of posting, so that nothing is left to a race.</summary>
internal sealed class Scheduler : SynchronizationContext, IDisposable
{
    private readonly Queue<(SendOrPostCallback Callback, object State)> _posted = [];
    private readonly SynchronizationContext _outer = Current;
    private readonly int _thread = Environment.CurrentManagedThreadId;
    private volatile bool _escaped;

    public Scheduler() => SetSynchronizationContext(this);

    public override void Post(SendOrPostCallback d, object state)
    {
        if (Environment.CurrentManagedThreadId == _thread)
        {
            _posted.Enqueue((d, state));
        }
        else
        {
            _escaped = true;
        }
    }

    public void Drain()
    {
        while (_posted.TryDequeue(out var next))
        {
            next.Callback(next.State);
        }

        if (_escaped)
        {
            throw new InvalidOperationException("A continuation went through the thread pool, so seeds no longer replay.");
        }
    }

    public void Dispose() => SetSynchronizationContext(_outer);
}
