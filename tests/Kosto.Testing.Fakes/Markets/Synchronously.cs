namespace Kosto.Testing.Fakes.Markets;

/// <summary>Nothing on a <see cref="TestChain"/> waits, so its tasks are complete when they are returned.</summary>
internal static class Synchronously
{
    public static void Finished(this Task task)
    {
        Assert.True(task.IsCompleted, "The task waits for a clock or a party that the test does not move.");
        task.GetAwaiter().GetResult();
    }

    public static T Finished<T>(this Task<T> task)
    {
        ((Task)task).Finished();
        return task.Result;
    }
}
