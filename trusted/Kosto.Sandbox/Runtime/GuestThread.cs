using System.Collections.Concurrent;

namespace Kosto.Sandbox.Runtime;

/// <summary>
/// A thread with a stack deep enough for any guest. A runner keeps one for all its jobs, because an SGX enclave never
/// gets the addresses of such a stack back.
/// </summary>
internal sealed class GuestThread : IDisposable
{
    /// <summary>For the host calls and Wasmtime's own frames, below the deepest guest.</summary>
    private const int HostStackBytes = 8 << 20;

    private readonly BlockingCollection<Action> _work = [];

    public GuestThread() =>
        new Thread(RunAll, Engines.GuestStackBytes + HostStackBytes) { IsBackground = true, Name = "guest" }.Start();

    /// <summary>Runs a guest after any earlier one has ended.</summary>
    public Task<T> Start<T>(Func<T> guest)
    {
        var ending = new TaskCompletionSource<T>();
        _work.Add(() =>
        {
            try
            {
                ending.SetResult(guest());
            }
            catch (Exception error)
            {
                ending.SetException(error);
            }
        });
        return ending.Task;
    }

    /// <summary>The thread ends once its last guest has.</summary>
    public void Dispose() => _work.CompleteAdding();

    private void RunAll()
    {
        foreach (var run in _work.GetConsumingEnumerable())
        {
            run();
        }
    }
}
