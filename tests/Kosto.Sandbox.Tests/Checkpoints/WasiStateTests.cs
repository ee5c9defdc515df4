using System.Reflection;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Wasi;
using static Kosto.Sandbox.Tests.Checkpoints.ResumeRig;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>Files, descriptors, streams, randomness and time across checkpoints.</summary>
public sealed class WasiStateTests
{
    private const int Seen = 4096;

    /// <summary>
    /// Host calls by name and arguments. A letter stands for a path, and each call leaves what it says at 4096. The
    /// buffer lists at 100 and 108 are 40 bytes there and 140,000 bytes of memory.
    /// </summary>
    private static readonly string[] Calls =
    [
        "fd_read 0 108 1 4096", "random_get 4096 5", "poll_oneoff 200 4096 1 4200", "random_get 8192 20000",
        "path_open 3 0 a 0 66 0 0 4096", "fd_read 4 100 1 4200", "path_link 3 0 a 3 b", "fd_pwrite 4 100 1 150000 4200",
        "path_open 3 0 c 1 66 0 1 4096", "fd_write 5 108 1 4096", "path_unlink_file 3 c", "fd_write 5 100 1 4096",
        "path_create_directory 3 d", "path_symlink a 3 e", "path_open 3 0 d 2 0 0 0 4096", "fd_readdir 3 4096 80 0 4200",
        "path_rename 3 e 3 b", "path_open 3 0 f 1 66 0 0 4096", "fd_readdir 3 4096 200 3 4300", "path_remove_directory 3 d",
        "fd_filestat_get 6 4096", "fd_filestat_set_size 4 131000", "fd_filestat_set_size 4 300000", "fd_pread 4 100 1 130990 4200",
        "fd_close 2", "fd_renumber 7 6", "path_open 3 1 b 0 2 0 0 4096", "fd_pread 5 100 1 139990 4200", "fd_fdstat_set_rights 4 2 0",
        "fd_fdstat_get 4 4096", "fd_filestat_set_times 6 5 6 5", "fd_filestat_get 6 4096", "fd_allocate 6 0 9000000", "fd_close 5",
        "path_unlink_file 3 g", "path_open 3 0 h 1 66 0 0 4096", "path_unlink_file 3 h", "fd_allocate 6 0 2000",
        "path_filestat_get 3 0 a 4096", "fd_prestat_dir_name 3 4096 9", "fd_read 0 100 1 4200", "random_get 4096 9", "args_get 4096 4120",
    ];

    [Fact]
    public void Run_StoppedAfterEveryHostCall_SeesAndLeavesWhatOneWholeRunDoes()
    {
        using var rig = NewRig();

        var (whole, stops) = rig.AssertResumes();

        Assert.Equal(Outcome.Exited, whole.Outcome);
        Assert.True(whole.State.Files.Quota.Exhausted);
        Assert.InRange(stops, 2 * Calls.Length, 3 * Calls.Length);
    }

    [Fact]
    public void Run_FromEveryLinkOfAChain_EndsAsOneWholeRun()
    {
        using var rig = NewRig();
        var whole = Describe(rig.Run());
        var chain = new List<byte[]>();
        for (var isRunning = true; isRunning;)
        {
            using var run = rig.RunUntil(1500, chain: chain);
            run.WriteResult(Stream.Null);
            var startsAgain = chain.Count == 7;
            chain = [.. startsAgain ? [] : chain, ChangesOf(run.Paused, sinceInput: startsAgain)];
            isRunning = run.Outcome == Outcome.Stopped;
        }

        Assert.Equal(whole, Describe(rig.Run(new CheckpointOptions { Chain = Chain(chain) })));
        Assert.Equal(whole, Describe(rig.Run(new CheckpointOptions { Chain = Chain(rig.AssertPauses()) })));
    }

    [Fact]
    public void Run_BudgetEndsInsideAnyFileCall_GivesThePlainResultAndGoesOn()
    {
        using var rig = NewRig();
        var whole = rig.Run();
        var started = rig.RunUntil(0).Units.Count;
        for (var budget = started; budget < whole.Units.Count; budget += (whole.Units.Count - started) / 23)
        {
            using var first = rig.Run(new CheckpointOptions(), budget: budget);
            Assert.Equal(Describe(rig.Run(budget: budget)), Describe(first));
            Assert.Equal(Describe(whole), Describe(rig.Run(new CheckpointOptions { Chain = Chain([ChangesOf(first.Paused)]) })));
        }
    }

    [Fact]
    public void WriteChanges_InputThatIsUnchanged_IsLeftOut()
    {
        using var rig = NewRig();
        using var run = rig.RunUntil(0);
        Assert.InRange(ChangesOf(run.Paused).Length, 0, 3 * ModuleLayout.PageBytes + 2000);
        Assert.InRange(BytesOf(run.Paused.WriteWhole).Length, 500_000, 800_000);
    }

    [Fact]
    public void WriteResult_ThenACheckpoint_DoesNotMakeAFolderCountAsChanged()
    {
        var input = Archive(tree: tree =>
        {
            tree.BeginEntry(EntryKind.Folder, "d");
            tree.EndFolder();
        });
        using var rig = new ResumeRig(ProgramOf(["path_open 3 0 d 2 0 0 0 4096", "path_create_directory 4 a", "path_remove_directory 4 a"]), input);
        for (var checkpoint = input; ;)
        {
            using var run = rig.RunUntil(1, checkpoint);
            var result = Describe(run);
            checkpoint = BytesOf(run.Paused.WriteWhole);
            if (run.Outcome != Outcome.Stopped)
            {
                Assert.Equal(Describe(rig.Run()), result);
                return;
            }
        }
    }

    /// <summary>A new field must be saved by WasiStateWriter, or follow from what is, before it is added here.</summary>
    [Theory]
    [InlineData(typeof(GuestState), "Arguments Clock Descriptors Environment Files Meter Random Settings Stderr Stdin Stdout")]
    [InlineData(typeof(JobSettings), "Arguments Environment Interpreter Preopens ReturnFiles Seed")]
    [InlineData(typeof(VirtualClock), "meter SleptNs")]
    [InlineData(typeof(SeededRandom), "batch key Position")]
    [InlineData(typeof(DescriptorTable), "files free slots")]
    [InlineData(typeof(Descriptor), "Flags Inheriting IsMidListing ListingEnd node Position PreopenName Rights")]
    [InlineData(typeof(FileSystem), "bytesUntilNotice clock LastInode meter notice Quota Root")]
    [InlineData(typeof(StorageQuota), "entries Exhausted limitBytes usedBytes")]
    [InlineData(typeof(Inode), "AccessedNs Changed Handles Links ModifiedNs Number StatusChangedNs")]
    [InlineData(typeof(FileInode), "Content type")]
    [InlineData(typeof(LinkInode), "SizeBytes target")]
    [InlineData(typeof(FolderInode), "byName HoldsChange inOrder NextCookie Parent UnfinishedListings")]
    [InlineData(typeof(FolderEntry), "Cookie Name Node")]
    [InlineData(typeof(PagedBytes), "borrowed KnownDigest Length pages sinceInput sinceSaved slab")]
    public void Fields_OfAGuestsState_AreAllKnownToCheckpoints(Type type, string known)
    {
        var fields = type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly);
        var names = fields.Select(field => field.Name.TrimStart('<', '_').Split('>')[0]);
        Assert.Equal(known, string.Join(' ', names.Order(StringComparer.OrdinalIgnoreCase)));
    }

    internal static ResumeRig NewRig(int fileBytes = 280_000)
    {
        var content = new byte[fileBytes];
        new Random(1).NextBytes(content);
        return new ResumeRig(ProgramOf(Calls), Archive(content, tree =>
        {
            tree.BeginEntry(EntryKind.File, "a");
            Array.ForEach([.. content.Chunk(ArchiveFormat.MaxChunkBytes), []], chunk => tree.WriteChunk(chunk));
            tree.WriteLink("g", "nowhere");
        }));
    }

    /// <summary>After each call it prints the call's result and what the call left.</summary>
    private static GuestModule ProgramOf(string[] calls)
    {
        static string TypeOf(byte type) => type == FunctionType.I64 ? "i64" : "i32";

        var imports = calls.Select(call => call.Split(' ')[0]).Append("fd_write").Distinct().Select(name =>
            $"""(import "{Preview1.ModuleName}" "{name}" (func ${name} (param {string.Join(' ', Preview1.Signatures[name].Parameters.Select(TypeOf))}) (result i32)))""");
        var code = calls.Select(call => call.Split(' ')).Select(words =>
        {
            var numbers = words[1..].SelectMany(word => char.IsLetter(word[0]) ? [$"{word[0] - 'a'}", "1"] : new[] { word });
            var arguments = Preview1.Signatures[words[0]].Parameters.Zip(numbers, (type, number) => $"({TypeOf(type)}.const {number})");
            return $"(call $show (call ${words[0]} {string.Join(' ', arguments)}))";
        });
        return Runtime.Wat.Load($"""
            (module {string.Join(' ', imports)} (memory (export "memory") 3) (data (i32.const 0) "abcdefgh")
              (data (i32.const 100) "\00\10\00\00\28\00\00\00" "\00\20\00\00\e0\22\02\00" "\fc\0f\00\00\00\01\00\00") (data (i32.const 224) "\ff\ff")
              (func $show (param i32) (i32.store (i32.const {Seen - 4}) (local.get 0)) (drop (call $fd_write (i32.const 1) (i32.const 116) (i32.const 1) (i32.const 124))))
              (func (export "_start") {string.Join(' ', code)}))
            """);
    }
}
