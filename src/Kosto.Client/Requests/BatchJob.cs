using Kosto.Client.Local;

namespace Kosto;

/// <summary>One job of a batch.</summary>
/// <param name="Name">The name of its result's folder, by which a later run of the batch finds it again.</param>
/// <param name="Request">All but its stdin, which must be null.</param>
/// <param name="StdinFile">
/// The file that is its standard input, if any. It is open only while it is read, since a batch may have more jobs than
/// a process may have open files.
/// </param>
public sealed record BatchJob(string Name, JobRequest Request, string? StdinFile = null)
{
    internal const int MaxJobs = 1_000_000;

    /// <summary>Lends the whole request to <paramref name="use"/>.</summary>
    internal async Task<T> WithRequestAsync<T>(Func<JobRequest, Task<T>> use)
    {
        await using var stdin = StdinFile is null ? null : HostFiles.OpenRead(StdinFile);
        return await use((Request with { Stdin = stdin, ReturnFiles = true }).WithCheckpointOpened());
    }
}
