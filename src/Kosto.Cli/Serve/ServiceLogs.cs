using Kosto.Cli.Shell;
using Microsoft.Extensions.Logging;

namespace Kosto.Cli.Serve;

/// <summary>A service's logging: the platform's logger factory and filters, writing to stderr.</summary>
internal sealed class ServiceLogs : IDisposable
{
    private readonly Terminal _terminal;
    private readonly bool _isJson;
    private readonly LogLevel _leastLevel;
    private readonly StderrLoggerProvider _stderr;

    public ServiceLogs(Terminal terminal, bool isJson, LogLevel leastLevel)
    {
        _terminal = terminal;
        _isJson = isJson;
        _leastLevel = leastLevel;
        _stderr = new StderrLoggerProvider(terminal, isJson);

        var filters = new LoggerFilterOptions();
        filters.AddFilter(IsWritten);
        Factory = new LoggerFactory([_stderr], filters);
    }

    public ILoggerFactory Factory { get; }

    /// <summary>While it is set, only warnings and errors are written.</summary>
    public bool IsQuiet { get; set; }

    /// <summary>Writes a warning of the command's own, at any log level, and in the log's format.</summary>
    public void Warn(string text)
    {
        if (_isJson)
        {
            _stderr.Enqueue(LogLine.Warning(eventName: null, text));
        }
        else
        {
            _terminal.Say("warning", text);
        }
    }

    public void Dispose()
    {
        Factory.Dispose();
        _stderr.Dispose();
    }

    private bool IsWritten(LogLevel level) => level >= _leastLevel && (level >= LogLevel.Warning || !IsQuiet);
}
