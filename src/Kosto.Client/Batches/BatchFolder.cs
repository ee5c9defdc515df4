using System.Text;
using System.Text.Json;
using Kosto.Client.Local;
using Kosto.Common.Text;
using Kosto.Storage.Files;

namespace Kosto.Client.Batches;

/// <summary>
/// A job's <c>report.json</c>: the keys of <c>run --report</c>, and what lets a resumed batch skip the job.
/// </summary>
internal sealed record BatchReport(
    int Version,
    JobId? Job,
    Outcome Outcome,
    int? ExitCode,
    Units Units,
    Amount Paid,
    TeeKind? Tee,
    string? Trap,
    Hash Fingerprint)
{
    public const int CurrentVersion = 1;

    /// <summary>The program's work from its start. Release 0.1.0 did not write this.</summary>
    public Units? TotalUnits { get; init; }
}

/// <summary>
/// A batch's results: a folder for each job, with <c>stdout</c>, <c>stderr</c>, <c>files</c> and, last of all,
/// <c>report.json</c>.
/// </summary>
internal sealed class BatchFolder : IDisposable
{
    public const string StateName = ".kosto-batch";

    private const string ReportName = "report.json";

    private readonly HomeLock _lock;

    public BatchFolder(string path)
    {
        Root = path;
        var state = Path.Combine(path, StateName);
        HostFiles.Writing(path, () => Directory.CreateDirectory(state));
        _lock = HomeLock.TryAcquire(state) ?? throw new KostoException(
            KostoError.Conflict, $"Another batch is writing to {path}.", "Wait for it, or choose another --out.");

        // A request that is still there was meant for a batch that has ended.
        new BatchStopRequest(path).Clear();
        AtomicFile.TryCreate(Path.Combine(state, "id"), Encoding.ASCII.GetBytes($"{Entropy.System.NewSalt()}"));
        Id = Hash.Of(File.ReadAllBytes(Path.Combine(state, "id")));
    }

    public string Root { get; }

    /// <summary>Ties the folder to the client's record of its jobs. Deleting the folder starts a new batch.</summary>
    public Hash Id { get; }

    public BatchReport? ReportOf(string name)
    {
        try
        {
            return JsonSerializer.Deserialize<BatchReport>(
                File.ReadAllBytes(Path.Combine(Root, name, ReportName)), KostoJson.Options);
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException or JsonException)
        {
            return null;
        }
    }

    /// <summary>Empties a job's folder of an earlier result, and has <paramref name="run"/> fill it.</summary>
    public async Task<JobResult> FillAsync(string name, Func<JobOutput, Task<JobResult>> run)
    {
        var folder = Path.Combine(Root, name);
        var files = Path.Combine(folder, "files");
        HostFiles.Writing(folder, () =>
        {
            Directory.CreateDirectory(folder);
            File.Delete(Path.Combine(folder, ReportName));
            if (Directory.Exists(files))
            {
                Directory.Delete(files, recursive: true);
            }
        });
        await using var stdout = File.Create(Path.Combine(folder, "stdout"));
        await using var stderr = File.Create(Path.Combine(folder, "stderr"));
        var result = await run(new JobOutput { Stdout = stdout, Stderr = stderr, Folder = files });

        // The report that follows is durable, and must not outlast what it vouches for.
        foreach (var stream in new[] { stdout, stderr }.Where(stream => stream.Length > 0))
        {
            stream.Flush(flushToDisk: true);
        }

        return result;
    }

    public BatchReport Finish(string name, JobResult result, Hash fingerprint)
    {
        var report = new BatchReport(
            BatchReport.CurrentVersion,
            result.JobId,
            result.Outcome,
            result.ExitCode,
            result.Units,
            result.Bill.Total,
            result.Tee,
            result.Trap,
            fingerprint)
        {
            TotalUnits = result.TotalUnits,
        };
        AtomicFile.Write(
            Path.Combine(Root, name, ReportName),
            [.. JsonSerializer.SerializeToUtf8Bytes(report, KostoJson.Options), (byte)'\n']);
        return report;
    }

    public void Dispose() => _lock.Dispose();
}
