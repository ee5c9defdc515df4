namespace Kosto;

/// <summary>What changes when a stopped job is continued. Whatever is null stays as it was for that job.</summary>
public sealed record ContinueOptions
{
    /// <summary>The most work that the new job may do, beyond what is done.</summary>
    public Units? Budget { get; init; }

    /// <summary>The real time after which the new job is stopped.</summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>The most that the new job may cost.</summary>
    public Amount? MaxPrice { get; init; }

    /// <inheritdoc cref="JobRequest.Retries"/>
    public int? Retries { get; init; }

    /// <inheritdoc cref="JobRequest.CheckpointEvery"/>
    public Units? CheckpointEvery { get; init; }

    /// <summary>Whether the result holds the guest's files, even if the stopped job's did not.</summary>
    public bool ReturnFiles { get; init; }
}
