namespace Kosto;

/// <summary>How a guest ended. Every ending is a result, and none is retried.</summary>
public enum Outcome
{
    /// <summary>It exited, with any code.</summary>
    Exited = 0,

    /// <summary>It trapped.</summary>
    Trapped = 1,

    /// <summary>It used its whole budget.</summary>
    OutOfBudget = 2,

    /// <summary>It was stopped at a checkpoint, by its deadline or a cancellation.</summary>
    Stopped = 3,
}
