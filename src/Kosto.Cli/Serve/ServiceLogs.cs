using Microsoft.Extensions.Logging;

namespace Kosto.Cli;

/// <summary>A service's log, on stderr.</summary>
internal sealed class ServiceLogs(Terminal terminal) : ILoggerProvider
{
    public static ILoggerFactory Create(Terminal terminal) => new LoggerFactory([new ServiceLogs(terminal)]);

    public ILogger CreateLogger(string categoryName) => new Logger(terminal, categoryName);

    public void Dispose()
    {
    }

    private sealed class Logger(Terminal terminal, string category) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Information;

        public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
        {
            if (IsEnabled(logLevel))
            {
                terminal.Say($"{DateTime.UtcNow:O} {logLevel.ToString().ToLowerInvariant()} {category}", $"{formatter(state, exception)}\n{exception}");
            }
        }
    }
}
