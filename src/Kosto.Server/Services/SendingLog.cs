using Kosto.Payments.Chain.Sending;
using Microsoft.Extensions.Logging;

namespace Kosto.Server.Services;

/// <summary>Logs a service's transactions on their way to a block, and its changes of endpoint.</summary>
internal static partial class SendingLog
{
    public static void Attach(RoleStore store, ILogger logger)
    {
        store.Rpc.OnSwitch = text => LogSwitch(logger, text);
        store.Party.OnSendReport = report =>
        {
            var level = report.Stage is SendStage.Blocked or SendStage.Held ? LogLevel.Warning : LogLevel.Debug;
            LogSending(logger, level, report.Text);
        };
    }

    [LoggerMessage(Level = LogLevel.Warning, Message = "{Text}", EventName = "endpoint")]
    private static partial void LogSwitch(ILogger logger, string text);

    [LoggerMessage(Message = "{Text}", EventName = "sending")]
    private static partial void LogSending(ILogger logger, LogLevel level, string text);
}
