namespace Kosto.Simulation.Tests.Runtime;

internal static class Immediately
{
    /// <summary>The result of a task that had nothing to wait for.</summary>
    public static T Now<T>(this Task<T> task) => task.IsCompleted ? task.GetAwaiter().GetResult() : throw new InvalidOperationException("The task is waiting.");

    public static void Now(this Task task) => (task.IsCompleted ? task : throw new InvalidOperationException("The task is waiting.")).GetAwaiter().GetResult();

    public static byte[] ReadAll(this Stream stream)
    {
        var bytes = new MemoryStream();
        stream.CopyTo(bytes, 1024);
        return bytes.ToArray();
    }
}
