using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Code;
using Kosto.Sandbox.Tests.Metering;
using Kosto.Sandbox.Wasi;
using static Kosto.Sandbox.Tests.Checkpoints.ResumeRig;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>A client holds the key of its checkpoints, so it can write anything in one.</summary>
public sealed class ForgedCheckpointTests
{
    private const string Invalid = "The checkpoint is invalid: ";

    /// <summary>Functions 2 to 5, after the two imports. It is stopped in the loop of <c>$down</c>, two calls deep.</summary>
    private static readonly GuestModule Recursive = Program(
        """
        (type $none (func)) (table $t 1 3 funcref) (global $typed (mut (ref $none)) (ref.func $named)) (elem declare func $down)
        (func $named) (func $unnamed (table.set $t (i32.const 0) (ref.null func)) (loop (br 0)))
        (func $down (param i32) (if (local.get 0) (then (call $down (i32.const 0))) (else (loop (br 0)))))
        (func (export "_start") (drop (memory.grow (i32.const 2))) (call $print (i64.const 1)) (call $down (i32.const 1)))
        """,
        memory: "1 8");

    private static readonly Dictionary<string, Action<JobImage>> Forgeries = new()
    {
        ["a frame is not at a safe point"] = job => job.Guest.Frames[0]++,
        ["a frame is not of the function that was called"] = job => job.Guest.Frames[0] = Recursive.Layout.Functions[1].End - 6,
        ["its stack is too deep"] = job => job.Guest.Frames.InsertRange(1, Enumerable.Repeat(job.Guest.Frames[1], CallDepth.Max)),
        ["it lacks some of the program's values"] = job => job.Guest.Frames.RemoveAt(0),
        ["its stack has frames above the one that was running"] = job => job.Guest.Frames.Insert(0, 1),
        ["it is in a start function, and the program has none"] = job => job.Guest = job.Guest with { IsInStartFunction = true },
        ["a reference is null that cannot be"] = job => job.Guest.Instance[^1] = FunctionTable.Null,
        ["a reference is to a function of the wrong type"] = job => job.Guest.Instance[^1] = FunctionTable.SlotOf(4),
        ["a reference is to a function that the program cannot refer to"] = job => job.Guest.Instance[^1] = FunctionTable.SlotOf(3),
        ["a table's size is outside its limits"] = job => job.Guest.Instance[^2] = 4,
        ["a memory's size is outside its limits"] = job => job.Staged.Grow(0, 9),
        ["its units are out of range"] = job => job.OwedUnits = -1,
        ["a descriptor has rights that its kind cannot have"] = job => job.State.Descriptors.Find(3).Rights |= Rights.FdWrite,
        ["a folder or stream has a second name"] = job => job.State.Files.Root.Add("out", job.State.Stdout),
        ["an entry's name is not a plain new name"] = job => job.State.Files.Root.Add("../x", job.State.Files.NewFile()),
        ["its folders nest too deeply"] = job => Enumerable.Range(0, FileLimits.MaxDepth + 1).Aggregate(job.State.Files.Root, (folder, _) =>
        {
            folder.Add("d", job.State.Files.NewFolder());
            return (FolderInode)folder.Find("d");
        }),
        ["its files and output need more than the job's storage of 4096 KiB"] = job => job.State.Stdout.Content.SetLength(1L << 50),
    };

    public static TheoryData<string> Problems => [.. Forgeries.Keys];

    [Theory]
    [MemberData(nameof(Problems))]
    public void Run_ForgedCheckpoint_TrapsWithTheCauseAndCompilesNothing(string problem)
    {
        using var rig = new ResumeRig(Recursive);
        var forged = Forge(rig, Forgeries[problem]);
        var compilations = rig.Compilations;

        using var run = rig.Run(new CheckpointOptions(), forged);

        Assert.Equal((Outcome.Trapped, $"{Invalid}{problem}."), (run.Outcome, run.Guest.Trap));
        Assert.InRange(run.Units.Count, Tariff.Loading(Recursive) + 1, Tariff.Loading(Recursive) + forged.Length);
        Assert.Equal((null, compilations), (run.Paused, rig.Compilations));
    }

    [Fact]
    public void Run_ForgedTrap_IsSafeToPrint()
    {
        using var rig = new ResumeRig(Recursive);
        var forged = Forge(rig, job => job.Ending = new(Outcome.Trapped, 0, "a\u001b[2J\nb", default));
        Assert.Equal("a\\u001b[2J\nb", rig.Run(input: forged).Guest.Trap);
    }

    [Fact]
    public void Run_CheckpointThatDoesNotBelong_SaysWhy()
    {
        using var rig = new ResumeRig(Recursive);
        using var other = new ResumeRig(FeaturePrograms.Get("numbers").Module);
        using var run = rig.RunUntil(50_000);
        var whole = BytesOf(run.Paused.WriteWhole);
        ChangesOf(run.Paused);
        var second = ChangesOf(run.Paused);

        Assert.Equal($"{Invalid}it is of another program, whose SHA-256 is {Recursive.Hash}.", other.Run(input: whole).Guest.Trap);
        Assert.Equal($"{Invalid}its version is 9, not 1.", rig.Run(input: [.. whole[..11], 9, .. whole[12..]]).Guest.Trap);
        Assert.Equal($"{Invalid}there are bytes after its end.", rig.Run(input: [.. whole, 0]).Guest.Trap);
        Assert.Equal($"{Invalid}it does not follow the one before it.", rig.Run(new() { Chain = Chain([second]) }).Guest.Trap);
        rig.Options = rig.Options with { MemoryBytes = 128 << 10 };
        Assert.Equal($"{Invalid}it needs at least 192 KiB of memory, and the job has only 128 KiB.", rig.Run(input: whole).Guest.Trap);
    }

    [Theory]
    [InlineData("files")]
    [InlineData("exceptions")]
    [InlineData("function references")]
    [InlineData("tables and segments")]
    [InlineData("tail calls")]
    public void Run_MutatedCheckpoint_EndsWithinItsBudgetAndNeverThrows(string program)
    {
        const long Budget = 300_000;
        using var rig = program == "files" ? WasiStateTests.NewRig(fileBytes: 100) : new ResumeRig(FeaturePrograms.Get(program).Module);
        var chain = rig.AssertPauses();
        var random = new Random(1);
        var refusals = new HashSet<string>();
        for (var turn = 0; turn < 150 * DifferentialTests.Scale; turn++)
        {
            var links = chain[..random.Next(1, Math.Min(chain.Count, 45))];
            links[^1] = Mutate(links[^1], random);

            using var run = rig.Run(new CheckpointOptions { Chain = Chain(links) }, budget: Budget);

            run.WriteResult(Stream.Null);
            run.Paused?.WriteWhole(Stream.Null);
            Assert.InRange(run.Units.Count, 0, Budget);
            refusals.Add(run.Guest.Trap?.StartsWith(Invalid, StringComparison.Ordinal) == true ? run.Guest.Trap : "accepted");
        }

        Assert.Contains("accepted", refusals);
        Assert.InRange(refusals.Count, 10, int.MaxValue);
    }

    /// <summary>Changes a few bytes. The structure is near the start, before any page, and a page is mostly zeros.</summary>
    private static byte[] Mutate(byte[] checkpoint, Random random)
    {
        const int AfterHead = 44;
        var bytes = checkpoint.ToArray();
        for (var left = random.Next(1, 3); left > 0; left--)
        {
            var at = random.Next(AfterHead, Math.Min(bytes.Length, 1200));
            for (var tries = random.Next(2) * 20; tries > 0 && bytes[at] == 0; tries--)
            {
                at = random.Next(AfterHead, Math.Min(bytes.Length, 1200));
            }

            bytes[at] = (byte)random.GetItems([0, 1, 0xFF, bytes[at] + 1, bytes[at] - 1, random.Next(256)], 1)[0];
        }

        return random.Next(12) == 0 ? bytes[..random.Next(bytes.Length)] : bytes;
    }

    private static byte[] Forge(ResumeRig rig, Action<JobImage> change)
    {
        using var run = rig.RunUntil(50_000);
        using var loader = new JobLoader(rig.Options, rig.StorageBytes, []);
        var job = loader.LoadInput(0, () => Recursive, new MemoryStream(BytesOf(run.Paused.WriteWhole)), shared: null);
        change(job);
        return BytesOf(stream => CheckpointWriter.Write(stream, job, Baseline.Nothing));
    }
}
