using System.Runtime.ExceptionServices;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>
/// Runs a runner, which blocks, as a coroutine of its asynchronous host. The runner has a thread of its own, and hands
/// each call that may wait to <see cref="RunAsync"/>, which makes it in its caller's synchronization context.
/// </summary>
/// <param name="inLockstep">
/// The host's thread blocks while the runner's works, so that the two never run at once and a simulation replays.
/// </param>
/// <param name="kill">Makes the runner's present wait, and every later one, throw.</param>
internal sealed class RunnerThread(bool inLockstep, CancellationToken kill)
{
    [ThreadStatic]
    private static RunnerThread _current;

    private Thread _thread;
    private volatile TaskCompletionSource<Request> _next = NewTurn();
    private volatile Request _waiting;
    private volatile bool _isAbandoned;

    /// <summary>Has the host of the calling runner make a call, and blocks until that has ended.</summary>
    public static void Wait(Func<Task> call)
    {
        var runner = _current ?? throw new InvalidOperationException("This is not the thread of a runner.");
        runner.HandToHost(call);
    }

    public static T Wait<T>(Func<Task<T>> call)
    {
        T result = default;
        async Task CallAsync() => result = await call();

        Wait(CallAsync);
        return result;
    }

    public async Task<T> RunAsync<T>(Func<T> runner)
    {
        T result = default;
        ExceptionDispatchInfo failure = null;
        _thread = new Thread(() =>
        {
            _current = this;
            try
            {
                result = runner();
            }
            catch (Exception error)
            {
                failure = ExceptionDispatchInfo.Capture(error);
            }

            _next.TrySetResult(null);
        });
        _thread.IsBackground = true;
        _thread.Start();

        while (await NextRequestAsync() is { } request)
        {
            var answer = AnswerAsync(request.Call);
            await answer.ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
            if (_isAbandoned)
            {
                throw new OperationCanceledException();
            }

            _next = NewTurn();
            request.Answer.TrySetResult(answer);
        }

        failure?.Throw();
        return result;
    }

    /// <summary>Ends the thread of a runner whose host will never answer, as after a simulated crash.</summary>
    public void Abandon()
    {
        _isAbandoned = true;
        _waiting?.Answer.TrySetResult(Task.FromCanceled(new CancellationToken(canceled: true)));
        if (inLockstep)
        {
            _thread?.Join();
        }
    }

    private static TaskCompletionSource<Request> NewTurn() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <returns>Null once the runner has ended.</returns>
    private Task<Request> NextRequestAsync()
    {
        var next = _next.Task;
        if (inLockstep)
        {
            next.Wait(CancellationToken.None);
        }

        return next;
    }

    private async Task AnswerAsync(Func<Task> call)
    {
        // Waiting for a task that continues asynchronously in any other way would go through the thread pool.
        async Task CallAsync() => await call();

        kill.ThrowIfCancellationRequested();
        await CallAsync().WaitAsync(kill);
    }

    private void HandToHost(Func<Task> call)
    {
        var request = new Request(call);
        _waiting = request;
        if (_isAbandoned)
        {
            throw new OperationCanceledException();
        }

        _next.TrySetResult(request);
        var answer = request.Answer.Task.GetAwaiter().GetResult();
        answer.GetAwaiter().GetResult();
    }

    private sealed record Request(Func<Task> Call)
    {
        /// <summary>Is given the call's task, once that has ended.</summary>
        public TaskCompletionSource<Task> Answer { get; } = new();
    }
}
