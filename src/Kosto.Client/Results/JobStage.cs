namespace Kosto;

/// <summary>How far a job has come. Later versions may add values.</summary>
public enum JobStage
{
    /// <summary>The broker's enclave passed the attestation policy.</summary>
    Attested = 0,

    /// <summary>The broker has the job. The client may leave.</summary>
    Submitted = 1,

    /// <summary>The job is waiting, as for a node or for its program to be compiled.</summary>
    Waiting = 2,

    /// <summary>A node took the job.</summary>
    Matched = 3,

    /// <summary>The guest is running. This is reported again as the units grow.</summary>
    Running = 4,

    /// <summary>An attempt ended without a result, and another follows.</summary>
    Retrying = 5,

    /// <summary>The guest ended.</summary>
    Finished = 6,

    /// <summary>The result is paid for and written.</summary>
    Delivered = 7,
}
