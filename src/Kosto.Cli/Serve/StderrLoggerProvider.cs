using System.Collections.Concurrent;
using Kosto.Cli.Shell;
using Kosto.Server.Telemetry;
using Microsoft.Extensions.Logging;

namespace Kosto.Cli.Serve;

/// <summary>
/// Writes the log on a thread of its own, since a reader that stalls must not stop the defence of channels.
/// </summary>
/// <remarks>
/// The platform's console provider does not do here. After one failed write, as on a full disk, it writes on the
/// caller's thread for good, and it reports dropped lines in a line that is not JSON.
/// </remarks>
internal sealed class StderrLoggerProvider : ILoggerProvider
{
    private const int MaxQueuedLines = 10_000;

    private static readonly TimeSpan FlushLimit = TimeSpan.FromSeconds(2);

    private readonly BlockingCollection<LogLine> _queue = new(MaxQueuedLines);
    private readonly Terminal _terminal;
    private readonly bool _isJson;
    private readonly Thread _writer;
    private int _dropped;

    public StderrLoggerProvider(Terminal terminal, bool isJson)
    {
        _terminal = terminal;
        _isJson = isJson;
        _writer = new Thread(WriteAll) { IsBackground = true, Name = "Log" };
        _writer.Start();
    }

    public ILogger CreateLogger(string categoryName) => new Logger(this, categoryName);

    public void Enqueue(LogLine line)
    {
        try
        {
            if (!_queue.TryAdd(line))
            {
                Interlocked.Increment(ref _dropped);
            }
        }
        catch (InvalidOperationException)
        {
            // The command has ended.
        }
    }

    public void Dispose()
    {
        _queue.CompleteAdding();
        _writer.Join(FlushLimit);
    }

    private void WriteAll()
    {
        foreach (var line in _queue.GetConsumingEnumerable())
        {
            Write(line);
            if (_queue.Count == 0)
            {
                ReportDroppedLines();
            }
        }
    }

    private void ReportDroppedLines()
    {
        var dropped = Interlocked.Exchange(ref _dropped, 0);
        if (dropped > 0)
        {
            Write(LogLine.Warning("dropped", $"{dropped} lines were dropped, because the log was not being read"));
        }
    }

    private void Write(LogLine line)
    {
        try
        {
            if (_isJson)
            {
                _terminal.Stderr.Write(line.ToJson());
            }
            else
            {
                _terminal.Say($"{line.Time:O} {Label.Of(line.Level)} {line.Source}", $"{line.Message}\n{line.Error}");
            }
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException)
        {
            // The log's disk is full, or its reader is gone.
            Interlocked.Increment(ref _dropped);
        }
    }

    private sealed class Logger(StderrLoggerProvider provider, string source) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter) =>
            provider.Enqueue(new LogLine(logLevel, source, eventId.Name, formatter(state, exception))
            {
                Fields = [.. state as IEnumerable<KeyValuePair<string, object?>> ?? []],
                Error = exception,
            });
    }
}
