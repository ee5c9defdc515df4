using System.Diagnostics;

namespace Kosto.Storage.Rows;

internal static class Notifications
{
    /// <summary>Raised in place of topics that may have been missed.</summary>
    public const string Everything = "*";

    /// <summary>
    /// The writes are already durable, so a handler's fault must neither fail them nor silence the other handlers.
    /// </summary>
    public static void Raise(Action<string>? handlers, string topic)
    {
        foreach (var handler in Delegate.EnumerateInvocationList(handlers))
        {
            try
            {
                handler(topic);
            }
            catch (Exception error)
            {
                Trace.TraceError($"A handler of the topic {topic} failed: {error}");
            }
        }
    }
}
