namespace Kosto.Cli.Shell;

/// <summary>
/// Says why a command waits, in a log as at a terminal: once the wait has lasted a moment, when its cause changes, and
/// then each minute.
/// </summary>
internal sealed class WaitingNotice : IDisposable
{
    public static readonly TimeSpan NoticeDelay = TimeSpan.FromSeconds(2);
    public static readonly TimeSpan Reminder = TimeSpan.FromMinutes(1);

    private readonly Lock _gate = new();
    private readonly Terminal _terminal;
    private readonly ITimer _timer;
    private string? _reason;

    public WaitingNotice(Terminal terminal, TimeProvider time)
    {
        _terminal = terminal;
        _timer = time.CreateTimer(_ => Speak(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    /// <param name="reason">Null once the wait is over.</param>
    public void Set(string? reason)
    {
        lock (_gate)
        {
            var isNewCause = WithoutFigures(reason) != WithoutFigures(_reason);
            _reason = reason;
            if (isNewCause)
            {
                _timer.Change(reason is null ? Timeout.InfiniteTimeSpan : NoticeDelay, Reminder);
            }
        }
    }

    public void Dispose()
    {
        Set(null);
        _timer.Dispose();
    }

    /// <summary>A queue that only changes its length is the same cause.</summary>
    private static string? WithoutFigures(string? reason) =>
        reason is null ? null : string.Concat(reason.Where(char.IsLetter));

    private void Speak()
    {
        lock (_gate)
        {
            try
            {
                if (_reason is not null)
                {
                    _terminal.Say("waiting", _reason);
                }
            }
            catch (IOException)
            {
                // A full log must not end the process from a timer's thread.
            }
        }
    }
}
