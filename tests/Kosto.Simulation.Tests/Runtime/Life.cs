using Kosto.Simulation.Tests.Parties;

namespace Kosto.Simulation.Tests.Runtime;

/// <summary>One process of a party, from its start to its crash. Whatever an ended one asks of the world is never answered.</summary>
internal sealed class Life(Actor actor)
{
    private readonly TaskCompletionSource _ended = new();

    public Actor Actor => actor;

    public Task Ended => _ended.Task;

    public bool IsOver => Ended.IsCompleted;

    public static Task<T> Never<T>() => new TaskCompletionSource<T>().Task;

    public Task GoOnAsync() => IsOver ? Never<bool>() : Task.CompletedTask;

    public void End() => _ended.TrySetResult();
}
