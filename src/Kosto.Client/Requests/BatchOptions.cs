namespace Kosto;

/// <summary>Where a batch's results go, and its limits.</summary>
/// <param name="Folder">
/// Gets a folder for each job, with <c>stdout</c>, <c>stderr</c>, <c>files</c> and <c>report.json</c>. A batch that is
/// run into it again skips the jobs that are finished and unchanged.
/// </param>
public sealed record BatchOptions(string Folder)
{
    /// <summary>The most that the whole batch may cost, over all its runs. Null is no limit but each job's.</summary>
    public Amount? MaxPrice { get; init; }

    /// <summary>
    /// How many jobs may be in flight, up to 200. Null is three for each slot on offer, or one for each processor in a
    /// local run.
    /// </summary>
    public int? Parallel { get; init; }
}
