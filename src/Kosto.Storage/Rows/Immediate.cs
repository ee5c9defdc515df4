namespace Kosto.Storage.Rows;

internal static class Immediate
{
    /// <summary>
    /// Runs on the caller's thread, and returns a completed task that holds the result, exception or cancellation.
    /// </summary>
    public static Task<T> Run<T>(Func<T> operation, CancellationToken cancellation)
    {
        try
        {
            return cancellation.IsCancellationRequested
                ? Task.FromCanceled<T>(cancellation)
                : Task.FromResult(operation());
        }
        catch (Exception error)
        {
            return Task.FromException<T>(error);
        }
    }
}
