using System.Buffers;
using System.Collections.Concurrent;
using System.Globalization;
using System.Text;
using System.Text.Json;
using Kosto.Attestation.Messages;
using Kosto.Cli.Shell;
using Kosto.Core.Enclaves;
using Kosto.DevChain.Execution;
using Kosto.Server.Telemetry;
using Microsoft.Extensions.Logging;

namespace Kosto.Cli.Serve;

/// <summary>A service's log, on stderr. It is written by a thread of its own, since a reader that stalls must not stop the defence of channels.</summary>
internal sealed class ServiceLogs : ILoggerFactory
{
    private const int MaxQueuedLines = 10_000;

    private static readonly TimeSpan FlushLimit = TimeSpan.FromSeconds(2);

    private readonly BlockingCollection<Entry> _queue = new(MaxQueuedLines);
    private readonly Terminal _terminal;
    private readonly bool _json;
    private readonly LogLevel _least;
    private readonly Thread _writer;
    private int _dropped;

    public ServiceLogs(Terminal terminal, bool json, LogLevel least)
    {
        (_terminal, _json, _least) = (terminal, json, least);
        _writer = new Thread(WriteAll) { IsBackground = true, Name = "Log" };
        _writer.Start();
    }

    /// <summary>While set, only warnings and errors are written.</summary>
    public bool Hushed { get; set; }

    public ILogger CreateLogger(string categoryName) => new Logger(this, categoryName);

    public void AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

    /// <summary>A warning of the command's own, in the log's format.</summary>
    public void Warn(string text)
    {
        if (_json)
        {
            Add(new Entry(LogLevel.Warning, "kosto", null, text, [], null));
        }
        else
        {
            _terminal.Say("warning", text);
        }
    }

    public void Dispose()
    {
        _queue.CompleteAdding();
        _writer.Join(FlushLimit);
    }

    private void Add(Entry entry)
    {
        try
        {
            if (!_queue.TryAdd(entry))
            {
                Interlocked.Increment(ref _dropped);
            }
        }
        catch (InvalidOperationException)
        {
            // The command has ended.
        }
    }

    private void WriteAll()
    {
        foreach (var entry in _queue.GetConsumingEnumerable())
        {
            Write(entry);
            if (_queue.Count == 0 && Interlocked.Exchange(ref _dropped, 0) is > 0 and var dropped)
            {
                Write(new Entry(LogLevel.Warning, "kosto", "dropped", $"{dropped} lines were dropped, because the log was not being read", [], null));
            }
        }
    }

    private void Write(Entry entry)
    {
        try
        {
            if (_json)
            {
                _terminal.Stderr.Write(entry.ToJsonLine());
            }
            else
            {
                _terminal.Say($"{entry.Time:O} {Label.Of(entry.Level)} {entry.Source}", $"{entry.Message}\n{entry.Error}");
            }
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException)
        {
            // The log's disk is full, or its reader is gone.
            Interlocked.Increment(ref _dropped);
        }
    }

    private sealed record Entry(LogLevel Level, string Source, string? Event, string Message, KeyValuePair<string, object?>[] Fields, Exception? Error)
    {
        public DateTime Time { get; } = DateTime.UtcNow;

        public ReadOnlySpan<byte> ToJsonLine()
        {
            var line = new ArrayBufferWriter<byte>();
            using (var json = new Utf8JsonWriter(line))
            {
                json.WriteStartObject();
                json.WriteString("time", Time);
                json.WriteString("level", Label.Of(Level));
                json.WriteString("source", Source);
                json.WriteString("event", Event is null ? null : Label.Of(Event.StartsWith("Log", StringComparison.Ordinal) ? Event[3..] : Event));
                json.WriteString("message", Message);
                foreach (var (name, value) in Fields.Where(field => field.Key != "{OriginalFormat}").Append(new("Exception", Error)).Where(field => field.Value is not null))
                {
                    json.WritePropertyName(Label.Of(name));
                    WriteValue(json, value);
                }

                json.WriteEndObject();
            }

            Encoding.ASCII.GetBytes("\n", line);
            return line.WrittenSpan;
        }

        private static void WriteValue(Utf8JsonWriter json, object? value)
        {
            switch (value)
            {
                case int or long:
                    json.WriteNumberValue(Convert.ToInt64(value, CultureInfo.InvariantCulture));
                    break;
                case LoggedAmount money:
                    json.WriteStringValue($"{money.Amount}");
                    break;
                case DateTimeOffset time:
                    json.WriteStringValue(time);
                    break;
                default:
                    json.WriteStringValue(value is Enum ? Label.Of(value) : $"{value}");
                    break;
            }
        }
    }

    private sealed class Logger(ServiceLogs logs, string source) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => logLevel >= logs._least;

        public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
        {
            if (IsEnabled(logLevel) && (logLevel >= LogLevel.Warning || !logs.Hushed))
            {
                logs.Add(new Entry(logLevel, source, eventId.Name, formatter(state, exception), [.. state as IEnumerable<KeyValuePair<string, object?>> ?? []], exception));
            }
        }
    }
}
