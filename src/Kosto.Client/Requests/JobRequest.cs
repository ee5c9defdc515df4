using System.Collections.ObjectModel;
using Kosto.Client.Checkpoints;
using Kosto.Client.Requests;
using Kosto.Client.Sharing;

namespace Kosto;

/// <summary>A program, its input, and the limits and price under which to run it.</summary>
public sealed record JobRequest
{
    internal const long DefaultMemoryBytes = 1L << 30;
    internal const long DefaultStorageBytes = 3L << 30;

    internal const int DefaultRetries = 1;

    /// <summary>A job that names its spacing is a long one, and each lost node costs it only a window.</summary>
    private const int DefaultRetriesOfLongJob = 3;

    /// <summary>Starts a request that runs <paramref name="program"/> with no input and the default limits.</summary>
    public JobRequest(JobProgram program) => Program = program ?? throw new ArgumentNullException(nameof(program));

    /// <summary>The program to run.</summary>
    public JobProgram Program { get; init; }

    /// <summary>The arguments that follow the program's name.</summary>
    public IReadOnlyList<string> Arguments { get; init; } = [];

    /// <summary>The guest's environment variables. It inherits none.</summary>
    public IReadOnlyDictionary<string, string> Environment { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>
    /// Standard input, which is read to its end before the guest starts and is left open. Null is empty.
    /// </summary>
    public Stream? Stdin { get; init; }

    /// <summary>Folders to copy in. Where two overlap, the later one's files win.</summary>
    public IReadOnlyList<JobFolder> Folders { get; init; } = [];

    /// <summary>Single files to copy in, over the folders. With any, the guest finds <c>/</c> open.</summary>
    public IReadOnlyList<JobFile> Files { get; init; } = [];

    /// <summary>
    /// Whether the result holds the files that the guest created or changed. If so, the guest finds <c>/</c> open.
    /// Running a job with a <see cref="JobOutput.Folder"/> implies it; submitting one to collect later does not.
    /// </summary>
    public bool ReturnFiles { get; init; }

    /// <summary>The most work that the job may do. The default is 10^12 units.</summary>
    public Units Budget { get; init; } = Units.DefaultBudget;

    /// <summary>The most memory that the guest may have. The default is 1 GiB and the limit 4 GiB.</summary>
    public long MemoryBytes { get; init; } = DefaultMemoryBytes;

    /// <summary>
    /// The most that stdin, stdout, stderr and all files may hold together. The default is 3 GiB and the limit 16 GiB.
    /// </summary>
    public long StorageBytes { get; init; } = DefaultStorageBytes;

    /// <summary>
    /// The real time after which an unfinished job is stopped. Null is the market's default, and no limit for a local
    /// run.
    /// </summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>
    /// Up to 32 bytes from which all the guest's randomness derives, as a big-endian number. Empty means a fresh secret
    /// seed. The same job with the same seed gives the same result and units.
    /// </summary>
    public ReadOnlyMemory<byte> Seed { get; init; }

    /// <summary>
    /// The most that the whole job may cost. It may go to any node within that, and an honest broker charges that
    /// node's price.
    /// </summary>
    public Amount? MaxPrice { get; init; }

    /// <summary>A fixed price, all due when the guest ends, in place of a price per unit.</summary>
    public Amount? Reward { get; init; }

    /// <summary>
    /// The share of the price that pays for work, from 0 to 1. The rest pays for delivery. Null is the market's
    /// default.
    /// </summary>
    public decimal? Alpha { get; init; }

    /// <summary>
    /// How many more attempts follow one whose node fails, up to 7. A guest's own failure is never retried. Unless it
    /// is set there is one, or three with <see cref="CheckpointEvery"/>,
    /// where <see cref="MaxPrice"/> and the deposit leave room for it.
    /// </summary>
    public int Retries
    {
        get => ChosenRetries ?? (CheckpointEvery is null ? DefaultRetries : DefaultRetriesOfLongJob);
        init => ChosenRetries = value;
    }

    /// <summary>
    /// The accounts of up to 256 nodes that the broker must not give the job to, as <see cref="JobProgress.Node"/>
    /// names them.
    /// </summary>
    public IReadOnlyList<string> AvoidNodes { get; init; } = [];

    /// <summary>
    /// Whether a job on the market is checkpointed, which it is by default. It then goes on from its last checkpoint
    /// when its node is lost, and can be continued when it stops early.
    /// </summary>
    public bool Checkpoints { get; init; } = true;

    /// <summary>
    /// The work between two checkpoints. It is raised for a job whose checkpoints would take longer than that work.
    /// Null suits the program's size. A local run saves to <see cref="JobOutput.CheckpointFile"/> this often.
    /// </summary>
    public Units? CheckpointEvery { get; init; }

    /// <summary>
    /// A checkpoint file of the same program to go on from. It brings the arguments, environment, seed, stdin and
    /// files, so the request must have none. Its limits on memory and storage hold unless the request changes them.
    /// </summary>
    public string? ResumeFrom { get; init; }

    /// <summary>The checkpoint to go on from, once it has been checked.</summary>
    internal Checkpoint? Resume { get; init; }

    /// <summary>A job that is continued has only its module at hand, and a script's identity covers more.</summary>
    internal Hash ProgramIdentity => Resume?.Head.Program ?? Program.Identity;

    /// <summary>Whether the budget is the default, or what a checkpoint has left of it.</summary>
    internal bool HasDefaultBudget =>
        Budget == Units.DefaultBudget || Budget.Count + Resume?.Head.TotalUnits.Count == Units.DefaultBudget.Count;

    internal int? ChosenRetries { get; init; }

    /// <summary>Its batch holds it back while the channel is full, so it need not leave room for others.</summary>
    internal bool WaitsForRoom { get; init; }

    /// <summary>A job's even share of its batch's cap, up to which it may go to a dearer node.</summary>
    internal Amount? BatchShare { get; init; }

    /// <summary>Has the files that its batch has read for all jobs. Null for a job that reads its own.</summary>
    internal InputSharing? Sharing { get; init; }

    /// <summary>A node of release 0.1.0 would trap on it, so it needs terms that no such node is given.</summary>
    internal bool NeedsSecondVersion => Resume is not null || Program.NeedsSecondVersion;

    /// <summary>
    /// Checks every value against its limit, and that the folders and files exist. Running or submitting does this too.
    /// </summary>
    /// <exception cref="KostoException">The request cannot be run. The message says why.</exception>
    public void Validate() => RequestRules.Check(this);

    /// <summary>This request, checked, for a run that ends in <paramref name="output"/>.</summary>
    internal JobRequest For(JobOutput output)
    {
        Validate();
        output.CheckPlaces();
        return WithCheckpointOpened() with { ReturnFiles = ReturnFiles || output.Folder is not null };
    }

    /// <summary>Reads and checks <see cref="ResumeFrom"/>, unless that has been done.</summary>
    internal JobRequest WithCheckpointOpened()
    {
        if (ResumeFrom is null || Resume is not null)
        {
            return this;
        }

        var checkpoint = CheckpointFile.Open(ResumeFrom, Program);
        var resuming = this with
        {
            Resume = checkpoint,
            MemoryBytes = MemoryBytes == DefaultMemoryBytes ? checkpoint.Head.MemoryBytes : MemoryBytes,
            StorageBytes = StorageBytes == DefaultStorageBytes ? checkpoint.Head.StorageBytes : StorageBytes,
        };
        resuming.Validate();
        return resuming;
    }
}
