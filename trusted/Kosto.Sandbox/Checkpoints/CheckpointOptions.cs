namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// Makes a job one that can be paused, saved and resumed. All units here are this run's own, from zero.
/// </summary>
internal sealed record CheckpointOptions
{
    /// <summary>
    /// What an earlier run of the same job wrote with <see cref="IPausedJob.WriteChanges"/>, oldest first. They are
    /// applied over the input, and each is read to its end before the next is asked for.
    /// </summary>
    public IEnumerable<Stream> Chain { get; init; } = [];

    /// <summary>The units from which the guest pauses at its next safe point, or null for never.</summary>
    public Units? FirstPause { get; init; }

    /// <summary>
    /// Called while the guest is paused. It may block, and returns when to pause next. If it throws, the guest is
    /// stopped and the run throws the same.
    /// </summary>
    public Func<IPausedJob, Units?>? OnPause { get; init; }

    /// <summary>
    /// Ends the run at the guest's next safe point, as <see cref="Outcome.Stopped"/>. Before the guest has started,
    /// as while it is compiled, the run throws <see cref="OperationCanceledException"/> instead.
    /// </summary>
    public CancellationToken Stop { get; init; }
}
