namespace Kosto;

/// <summary>A report on a job under way. A value is null where it does not apply or is not known yet.</summary>
/// <param name="Stage">How far the job has come.</param>
public sealed record JobProgress(JobStage Stage)
{
    /// <summary>The job's id.</summary>
    public JobId? JobId { get; init; }

    /// <summary>The units so far.</summary>
    public Units? Units { get; init; }

    /// <summary>The kind of enclave.</summary>
    public TeeKind? Tee { get; init; }

    /// <summary>The address of the node's account.</summary>
    public string? Node { get; init; }

    /// <summary>More for a person to read, such as why the job waits or is retried.</summary>
    public string? Detail { get; init; }
}
