namespace Kosto;

/// <summary>How a batch ended.</summary>
public sealed class BatchResult
{
    internal BatchResult(IReadOnlyList<BatchJobResult> jobs, Amount paid)
    {
        Jobs = jobs;
        Paid = paid;
    }

    /// <summary>One for each job, in the order in which the jobs were given.</summary>
    public IReadOnlyList<BatchJobResult> Jobs { get; }

    /// <summary>What all runs of the batch have cost, with the jobs that failed or were replaced.</summary>
    public Amount Paid { get; }
}
