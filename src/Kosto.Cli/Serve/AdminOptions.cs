using System.CommandLine;
using System.Net;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Server.Admin;
using Microsoft.Extensions.Logging;

namespace Kosto.Cli.Serve;

/// <summary>How a lasting command is watched and stopped: its log, its admin listener and its drain.</summary>
/// <param name="terminal">The command's.</param>
/// <param name="defaultPort">The admin listener's. Zero picks a free one.</param>
/// <param name="defaultDrain">
/// How long to wait for unfinished work, as typed. Null for a command that stops at once.
/// </param>
internal sealed partial class AdminOptions(Terminal terminal, int defaultPort, string? defaultDrain)
{
    private static readonly TimeSpan LongestDrain = TimeSpan.FromDays(30);

    private readonly Option<string> _admin = ParsedOptions.Text(
        "--admin", "IP:PORT", $"Where to serve the dashboard, health and metrics, to anyone who can reach it. [default: {(defaultPort == 0 ? "a free port" : $"port {defaultPort}")} on 127.0.0.1]");

    private readonly Option<string> _format =
        ParsedOptions.Text("--log-format", "FORMAT", "text or json. [default: text]");
    private readonly Option<string> _level =
        ParsedOptions.Text("--log-level", "LEVEL", "debug, information, warning or error. [default: information]");
    private readonly Option<string> _drain = ParsedOptions.Text(
        "--drain-timeout", "TIME", $"How long to finish work after SIGTERM or Ctrl+C. [default: {defaultDrain}]");

    public void AddTo(Command command) =>
        Array.ForEach<Option>(
            defaultDrain is null ? [_admin, _format, _level] : [_admin, _format, _level, _drain], command.Add);

    /// <summary>Also checks the other options, so that a mistake is found before anything starts.</summary>
    public ServiceLogs CreateLogs(ParseResult parsed)
    {
        ListenOptions.ReadEndPoint(parsed, _admin);
        DrainTimeout(parsed);
        return new ServiceLogs(
            terminal, parsed.Read(_format, IsJson) ?? false, parsed.Read(_level, ParseLevel) ?? LogLevel.Information);
    }

    /// <summary>Prints "ready", waits for Ctrl+C or SIGTERM, and drains.</summary>
    public async Task ServeAsync(
        ParseResult parsed, ServedRoles served, ServiceLogs logs, CancellationToken cancellation)
    {
        var logger = logs.Factory.CreateLogger("kosto");
        await using var admin = await StartAdminAsync(parsed, served, logs, cancellation);
        terminal.Out.WriteLine($"admin:  {admin.Url.GetLeftPart(UriPartial.Authority)}");
        terminal.Out.WriteLine($"dashboard: {admin.Url}");
        using var signals = new StopSignals(cancellation);
        foreach (var problem in served.Hosts.Select(host => host.Problem).OfType<string>().Distinct())
        {
            terminal.Out.WriteLine($"status: running, but taking no work yet: {Printable.Line(problem)}");
        }

        terminal.Out.WriteLine("ready");
        await Task.Delay(Timeout.Infinite, signals.Asked).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (DrainTimeout(parsed) is not { } timeout)
        {
            return;
        }

        LogDraining(logger, (long)timeout.TotalSeconds);
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(signals.Insisted);
        limit.CancelAfter(timeout);
        try
        {
            await Task.WhenAll(served.Hosts.Select(host => host.DrainAsync(limit.Token)));
            LogDrained(logger);
        }
        catch (OperationCanceledException) when (limit.IsCancellationRequested)
        {
            LogCutShort(logger);
        }
    }

    private static bool IsJson(string text) => text is "json" or "text"
        ? text == "json"
        : throw new KostoException(KostoError.InvalidInput, $"'{text}' is not a log format.", "Write text or json.");

    private static LogLevel ParseLevel(string text) => text switch
    {
        "debug" => LogLevel.Debug,
        "info" or "information" => LogLevel.Information,
        "warn" or "warning" => LogLevel.Warning,
        "error" => LogLevel.Error,
        _ =>
            throw new KostoException(
                KostoError.InvalidInput,
                $"'{text}' is not a log level.",
                "Write debug, information, warning or error."),
    };

    private static TimeSpan ParseDrain(string text)
    {
        var time = text == "0" ? TimeSpan.Zero : QuantityText.ParseTime(text);
        return time <= LongestDrain
            ? time
            : throw new KostoException(KostoError.InvalidInput, $"'{text}' is too long.", "Give at most 30d.");
    }

    [LoggerMessage(LogLevel.Information, "Stopping once the work in hand is done, within {Seconds} s. A second signal stops at once")]
    private static partial void LogDraining(ILogger logger, long seconds);

    [LoggerMessage(LogLevel.Information, "Stopping with no work in hand")]
    private static partial void LogDrained(ILogger logger);

    [LoggerMessage(LogLevel.Warning, "Stopping with work in hand")]
    private static partial void LogCutShort(ILogger logger);

    private TimeSpan? DrainTimeout(ParseResult parsed) =>
        defaultDrain is null ? null : parsed.Read(_drain, ParseDrain) ?? ParseDrain(defaultDrain);

    private async Task<AdminServer> StartAdminAsync(
        ParseResult parsed, ServedRoles served, ServiceLogs logs, CancellationToken cancellation)
    {
        var named = ListenOptions.ReadEndPoint(parsed, _admin);
        Task<AdminServer> StartAsync(IPEndPoint listen) =>
            AdminServer.StartAsync(listen, served, logs.Factory.CreateLogger("admin"), cancellation);
        if (named is not null && !IPAddress.IsLoopback(named.Address))
        {
            logs.Warn($"Anyone who can reach {named} can read this service's accounts and figures.");
        }

        try
        {
            return await StartAsync(named ?? new IPEndPoint(IPAddress.Loopback, defaultPort));
        }
        catch (KostoException error) when (error.Error == KostoError.Conflict && named is null)
        {
            // Another service of this machine has the usual port.
            return await StartAsync(new IPEndPoint(IPAddress.Loopback, 0));
        }
    }
}
