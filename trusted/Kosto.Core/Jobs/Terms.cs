using System.Text.Json.Serialization;
using Kosto.Core.Enclaves;

namespace Kosto.Core.Jobs;

/// <summary>An encrypted blob, by the SHA-256 and the length of its ciphertext.</summary>
internal sealed record BlobRef(Hash Hash, long Bytes);

/// <summary>All that the broker and the node know of a job. Its hash is the job's id.</summary>
internal sealed record Terms
{
    /// <summary>The version that every release runs. It has no shared inputs and no checkpoints.</summary>
    public const int FirstVersion = 1;

    public const int CurrentVersion = 2;
    public const int MaxSharedInputs = 64;
    public const int MaxAttempts = 8;
    public const int MaxPolicyChars = 16 << 10;
    public const long MaxProgramBytes = 257L << 20;
    public const long MaxMemoryBytes = 4L << 30;
    public const long MaxStorageBytes = 16L << 30;

    /// <summary>Low enough that the locks of a full channel can be added up.</summary>
    public static readonly Amount MaxPrice = new(UInt128.MaxValue >> 16);

    public required int Version { get; init; }

    /// <summary>The client's channel to the broker, which names both and the currency.</summary>
    public required ChannelId Channel { get; init; }

    public required BlobRef Program { get; init; }

    /// <summary>Arguments, environment, seed, stdin and files.</summary>
    public required BlobRef Input { get; init; }

    /// <summary>The version of the tariff that the units are counted under.</summary>
    public required int Tariff { get; init; }

    public required Units Budget { get; init; }

    public required long MemoryBytes { get; init; }

    /// <summary>The most that the guest's files, stdin and output may hold together.</summary>
    public required long StorageBytes { get; init; }

    public required Pricing Pricing { get; init; }

    /// <summary>The client's attestation policy, as JSON with every default filled in.</summary>
    public required string Policy { get; init; }

    /// <summary>When the job was made, in Unix seconds.</summary>
    public required long CreatedAt { get; init; }

    /// <summary>When a job that has not ended is stopped, in Unix seconds.</summary>
    public required long Deadline { get; init; }

    /// <summary>Until when the result can be collected, in Unix seconds.</summary>
    public required long KeepUntil { get; init; }

    /// <summary>The root of each attempt's ladder: one, and one more for each retry.</summary>
    public required IReadOnlyList<Hash> Ladders { get; init; }

    /// <summary>
    /// Files that other jobs of the client read too, so that they travel once. Null if there are none.
    /// </summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public IReadOnlyList<BlobRef>? SharedInputs { get; init; }

    /// <summary>Null for a job that takes no checkpoints.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public CheckpointTerms? Checkpoints { get; init; }

    /// <summary>
    /// Whether a deadline or a cancellation gives a result. For a reward it does not, since a result costs all of it.
    /// </summary>
    public bool CanBeStopped() => Checkpoints is not null && Pricing.Kind == PricingKind.Metered;

    /// <summary>
    /// Until when a result is waited for, in Unix seconds. A last checkpoint may come after the deadline.
    /// </summary>
    public long LastMoment() => Deadline + (CanBeStopped() ? CheckpointTerms.StopSeconds : 0);

    /// <summary>Every blob that the client uploads.</summary>
    public IReadOnlyList<BlobRef> Uploads() => [Program, Input, .. SharedInputs ?? []];

    /// <summary>The most that a result's ciphertext may hold. That of a stopped job includes a checkpoint.</summary>
    public long MaxResultBytes() => MaxArchiveBytes() + (Checkpoints is null ? 0 : MaxCheckpointBytes());

    /// <summary>The guest's storage, and room for names and framing.</summary>
    public long MaxArchiveBytes() => StorageBytes + (StorageBytes / 16) + (16 << 20);

    /// <summary>The guest's storage and memory, and room for its stack, its tables and framing.</summary>
    public long MaxCheckpointBytes() => MaxArchiveBytes() + MemoryBytes + (MemoryBytes / 16) + (256 << 20);

    public JobId ComputeId()
    {
        var fields = new CanonicalWriter("kosto/terms").Add(Version).Add(Channel.Hash)
            .Add(Program.Hash).Add(Program.Bytes).Add(Input.Hash).Add(Input.Bytes)
            .Add(Tariff).Add(Budget.Count).Add(MemoryBytes).Add(StorageBytes)
            .Add((int)Pricing.Kind).Add(Pricing.Total).Add(Pricing.AlphaPpm).Add(Pricing.FeePpm)
            .Add(Policy).Add(CreatedAt).Add(Deadline).Add(KeepUntil).Add(Ladders.Count);
        fields = Ladders.Aggregate(fields, (writer, root) => writer.Add(root));
        return new JobId((Version == FirstVersion ? fields : AddSecondVersionTo(fields)).ToHash());
    }

    /// <summary>Appends the fields that the first version lacks.</summary>
    public CanonicalWriter AddSecondVersionTo(CanonicalWriter fields)
    {
        fields.Add(SharedInputs ?? []).Add(Checkpoints is null ? 0 : 1);
        return Checkpoints?.AddTo(fields) ?? fields;
    }

    /// <summary>Throws unless every field is within its limit. Whoever receives terms calls this first.</summary>
    public void Validate()
    {
        Require(Version is FirstVersion or CurrentVersion, $"version {Version} is not one that this release knows");
        Require(
            Version != FirstVersion || (SharedInputs is null && Checkpoints is null),
            "version 1 has neither shared inputs nor checkpoints");
        Require(
            Budget.Count >= 1 && Budget <= Units.MaxBudget, $"the budget must be from 1 to {Units.MaxBudget} units");
        Require(MemoryBytes is > 0 and <= MaxMemoryBytes, $"memory must be at most {MaxMemoryBytes >> 30} GiB");
        Require(StorageBytes is > 0 and <= MaxStorageBytes, $"storage must be at most {MaxStorageBytes >> 30} GiB");
        Require(Program.Bytes is > 0 and <= MaxProgramBytes, "the program must be at most 256 MiB");
        var mostInputBytes = Checkpoints is { Resumes: true } ? MaxCheckpointBytes() : MaxArchiveBytes();
        Require(Input.Bytes > 0 && Input.Bytes <= mostInputBytes, "the input must fit in the job's storage");
        Require(
            SharedInputs is null or { Count: >= 1 and <= MaxSharedInputs },
            $"there must be at most {MaxSharedInputs} shared inputs");
        Require(SharedInputs is null || FitInStorage(SharedInputs), "the shared inputs must fit in the job's storage");
        Require(Checkpoints is null || Checkpoints.IsValid(Pricing.Kind), "the checkpoints' settings are out of range");
        Require(Enum.IsDefined(Pricing.Kind), "the kind of pricing is unknown");
        Require(Pricing.Total <= MaxPrice, "the price must be below 2^112");
        Require(Pricing.AlphaPpm is >= 0 and <= Pricing.Million, "alpha must be from 0 to 1");
        Require(Pricing.FeePpm is >= 0 and < Pricing.Million, "the fee must be below 100%");
        Require(Policy.Length <= MaxPolicyChars, $"the policy must be at most {MaxPolicyChars} characters");
        Require(
            CreatedAt >= 0 && CreatedAt < Deadline && Deadline <= KeepUntil && KeepUntil < 1L << 36,
            "the times are out of order");
        Require(Ladders.Count is >= 1 and <= MaxAttempts, $"there must be from 1 to {MaxAttempts} attempts");
    }

    private bool FitInStorage(IReadOnlyList<BlobRef> blobs) =>
        blobs.All(blob => blob is { Bytes: > 0 } && blob.Bytes <= MaxArchiveBytes())
        && blobs.Sum(blob => blob.Bytes) <= MaxArchiveBytes();

    private static void Require(bool holds, string problem)
    {
        if (!holds)
        {
            throw new KostoException(KostoError.InvalidInput, $"The job's terms are invalid: {problem}.");
        }
    }
}
