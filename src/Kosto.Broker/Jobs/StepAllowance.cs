using Kosto.Core.Jobs;

namespace Kosto.Broker.Jobs;

/// <summary>
/// How much longer than <see cref="BrokerOptions.StepSeconds"/> an honest node may need for a large job.
/// </summary>
internal static class StepAllowance
{
    /// <summary>The slowest connection that is waited for, both ways.</summary>
    private const long BytesPerSecond = 256 << 10;

    /// <summary>The sandbox takes a module that compiles in 32 microseconds a byte. Twice that is waited for.</summary>
    private const long CompiledBytesPerSecond = 16 << 10;

    /// <summary>Twice the longest compilation that the sandbox takes.</summary>
    private const long LongestCompileSeconds = 2000;

    /// <summary>
    /// Hundreds of times slower than a usual program, and slower than one that always misses the cache.
    /// </summary>
    private const long UnitsPerSecond = 20_000_000;

    /// <summary>
    /// How fast a runner must encrypt and store a result, which may be as large as the job's storage.
    /// </summary>
    private const long StoredBytesPerSecond = 32 << 20;

    /// <summary>
    /// The allowance for the attempt's next sign of life: a step, the start of an upload, or a receipt.
    /// </summary>
    public static long ExtraSeconds(Terms terms, Attempt attempt)
    {
        if (attempt.Result is not null)
        {
            return UploadSeconds(attempt);
        }

        // The guest waits at the end of its window until its checkpoint has arrived.
        var checkpointing = attempt.OfferedCheckpointBytes / BytesPerSecond;
        if (attempt.Units.Count == 0)
        {
            return FirstStepSeconds(terms) + ResumingSeconds(attempt) + checkpointing;
        }

        // Any step may be the last, after which the runner stores the result.
        var storedBytes = terms.StorageBytes + (terms.Checkpoints is null ? 0 : terms.MemoryBytes);
        return NextStepSeconds(terms, attempt.Units) + (storedBytes / StoredBytesPerSecond) + checkpointing;
    }

    /// <summary>The allowance for the result that the node has announced, if it has.</summary>
    public static long UploadSeconds(Attempt attempt) => (attempt.Result?.Bytes ?? 0) / BytesPerSecond;

    /// <summary>The allowance for all that the attempt has done so far, and for its next sign of life.</summary>
    public static long ExtraSecondsSinceStart(Terms terms, Attempt attempt) =>
        FirstStepSeconds(terms)
        + ResumingSeconds(attempt)
        + (attempt.Units.Count / UnitsPerSecond)
        + (attempt.CheckpointBytes / BytesPerSecond)
        + ExtraSeconds(terms, attempt);

    private static long ResumingSeconds(Attempt attempt) => (attempt.Start?.Bytes ?? 0) / BytesPerSecond;

    private static long FirstStepSeconds(Terms terms)
    {
        var downloading = terms.Uploads().Sum(blob => blob.Bytes) / BytesPerSecond;
        var compiling = Math.Min(LongestCompileSeconds, terms.Program.Bytes / CompiledBytesPerSecond);
        return downloading + compiling + NextStepSeconds(terms, unitsSoFar: default);
    }

    /// <summary>A step is a hundredth of the budget for a reward, and otherwise of the units so far.</summary>
    private static long NextStepSeconds(Terms terms, Units unitsSoFar)
    {
        var whole = terms.Pricing.Kind == PricingKind.Reward ? terms.Budget : unitsSoFar;
        return whole.Count / 100 / UnitsPerSecond;
    }
}
