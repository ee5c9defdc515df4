using System.Text;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Runtime;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Tests.Jobs;

public sealed class JobSandboxTests
{
    private const string Imports = """
        (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
        (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
        (import "wasi_snapshot_preview1" "clock_time_get" (func $time (param i32 i64 i32) (result i32)))
        (import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
        (import "wasi_snapshot_preview1" "sched_yield" (func $yield (result i32)))
        (memory (export "memory") 1) (data (i32.const 0) "\00\01\00\00\00\04\00\00")
        """;

    private const string WriteKibibyte = "(call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8))";
    private static readonly GuestOptions Small = new() { Budget = new Units(5_000_000) };

    [Fact]
    public void Run_ManyHostCalls_ChargesEach()
    {
        long UnitsOf(int turns) => Run(Wat.Repeat(turns, "(drop (call $yield))")).Units.Count;
        Assert.Equal(1000 * (7 + 2 + WasiTariff.Call), UnitsOf(2000) - UnitsOf(1000));
    }

    [Theory]
    [InlineData("(drop (call $yield))")]
    [InlineData("(drop (call $random (i32.const 0) (i32.const 65536)))")]
    [InlineData("(i64.store (i32.const 1024) (i64.const -1)) (drop (call $poll (i32.const 1000) (i32.const 2000) (i32.const 1) (i32.const 8)))")]
    [InlineData($"(drop {WriteKibibyte})")]
    public void Run_EndlessHostCalls_StopAtTheBudget(string call)
    {
        var run = Run($"(loop $again {call} (br $again))");
        Assert.Equal((Outcome.OutOfBudget, Small.Budget), (run.Outcome, run.Units));
        Assert.True(run.State.Stdout.SizeBytes < Small.Budget.Count);
    }

    [Fact]
    public void Run_FillingStdout_StopsAtTheStorageAndSaysSo()
    {
        var run = Run($"(loop $again (br_if $again (i32.eqz {WriteKibibyte})))", storageBytes: 10_240);
        Assert.Equal(10_240, run.State.Stdout.SizeBytes);
        Assert.Equal(new ResultHead(0, null, StorageExhausted: true), HeadOf(run));
    }

    [Fact]
    public void Run_BusyWait_Ends()
    {
        var run = Run("(loop $again (drop (call $time (i32.const 1) (i64.const 0) (i32.const 16))) (br_if $again (i64.lt_u (i64.load (i32.const 16)) (i64.const 1000000))))");
        Assert.Equal(Outcome.Exited, run.Outcome);
        Assert.InRange(run.Units.Count, 1_000_000, 1_001_000);
    }

    [Fact]
    public void Run_WorkThatDependsOnRandomness_FollowsTheSeed()
    {
        const string Body = """
            (drop (call $random (i32.const 16) (i32.const 2))) (local.set $i (i32.load (i32.const 16)))
            (loop $again (br_if $again (i32.ge_s (local.tee $i (i32.sub (local.get $i) (i32.const 1))) (i32.const 0))))
            """;
        Assert.Equal(Run(Body, Input(seed: 1)).Units, Run(Body, Input(seed: 1)).Units);
        Assert.NotEqual(Run(Body, Input(seed: 1)).Units, Run(Body, Input(seed: 2)).Units);
    }

    [Fact]
    public void Run_PointerOutOfBounds_Traps() =>
        Assert.StartsWith("random_get: a pointer is out of bounds", HeadOf(Run("(drop (call $random (i32.const -1) (i32.const 2)))")).Trap);

    [Fact]
    public void Run_Stdin_IsChargedAsIfWritten() =>
        Assert.Equal(WasiTariff.Entry + 8000 + 1000, Run("", Input(stdinBytes: 8000)).Units.Count - Run("").Units.Count);

    [Fact]
    public void Run_BudgetEndsWhileLoading_ReportsEveryStepAndHasAResult()
    {
        List<int> steps = [];
        var options = new GuestOptions { Budget = new Units(50_000), Steps = [new(10), new(50_000)], OnStep = steps.Add };
        var run = new JobSandbox(options, 1 << 20).Run(Wat.Program("").Binary, new MemoryStream(Input(stdinBytes: 100_000)), default);
        Assert.Equal((Outcome.OutOfBudget, 50_000L), (run.Outcome, run.Units.Count));
        Assert.Equal([0, 1], steps);
        Assert.Null(HeadOf(run).Trap);
    }

    [Fact]
    public void Run_InvalidProgram_IsATrapChargedForLoading()
    {
        var run = new JobSandbox(Small, 1 << 20).Run("not a module"u8.ToArray(), new MemoryStream(Input()), default);
        Assert.Equal((Outcome.Trapped, 12 * Tariff.LoadedByte), (run.Outcome, run.Units.Count));
        Assert.StartsWith("The program ", HeadOf(run).Trap);
    }

    [Fact]
    public void Run_InputLargerThanTheStorage_IsATrap() =>
        Assert.Contains("does not fit", HeadOf(Run("", Input(stdinBytes: 2000), storageBytes: 1999)).Trap);

    [Theory]
    [InlineData("..")]
    [InlineData("a/b")]
    [InlineData("")]
    [InlineData("a\0")]
    public void Run_InputWithAPathForAName_IsATrap(string name) =>
        Assert.StartsWith("The input is invalid", HeadOf(Run("", Input(tree: writer => writer.WriteLink(name, "x")))).Trap);

    [Fact]
    public void Run_InputStreamFails_ThrowsAndIsNotAResult()
    {
        var closed = new MemoryStream(Input());
        closed.Dispose();
        Assert.Throws<ObjectDisposedException>(() => new JobSandbox(Small, 1).Run(Wat.Program(""), closed, default));
    }

    [Fact]
    public void Load_CutExtendedOrChangedInput_IsRefusedAsAnArchive()
    {
        var input = Input(stdinBytes: 3, tree: writer =>
        {
            writer.BeginEntry(EntryKind.Folder, "d");
            writer.BeginEntry(EntryKind.File, "f");
            writer.WriteChunk([1]);
            writer.WriteChunk([]);
            writer.WriteLink("l", "f");
            writer.EndFolder();
        });
        static GuestState Load(byte[] bytes) => InputLoader.Load(new MemoryStream(bytes), 1 << 20, new JobMeter(Units.MaxBudget));
        Assert.Equal(["f", "l"], ((FolderInode)Load(input).Files.Root.Find("d")).Entries.Select(entry => entry.Name));
        Assert.Throws<ArchiveException>(() => Load([.. input, 0]));
        for (var at = 0; at < input.Length; at++)
        {
            Assert.Throws<ArchiveException>(() => Load(input[..at]));
            Assert.All<byte>([0, 1, 0x7F, 0xFF], value => Assert.True(Record.Exception(() => Load([.. input[..at], value, .. input[(at + 1)..]])) is null or ArchiveException));
        }
    }

    [Fact]
    public void WriteResult_Version1_HasTheseBytes()
    {
        using var archive = new MemoryStream();
        new JobRun(new GuestResult(Outcome.Trapped, 0, "no", default), null).WriteResult(archive);
        Assert.Equal("kosto-re\0\0\0\u0001" + "\0\0\0\0" + "\0\0\0\u0002no" + "\0" + "\0\0\0\0" + "\0\0\0\0" + "\0", Encoding.ASCII.GetString(archive.ToArray()));
    }

    private static JobRun Run(string body, byte[] input = null, long storageBytes = 1 << 24) =>
        new JobSandbox(Small, storageBytes).Run(Wat.Program(body, Imports).Binary, new MemoryStream(input ?? Input()), default);

    private static byte[] Input(byte seed = 0, int stdinBytes = 0, Action<ArchiveWriter> tree = null)
    {
        using var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        new JobSettings(["p"], ["A=b"], new Secret([.. new byte[31], seed]), ["/"], ReturnFiles: true).Write(writer);
        if (stdinBytes > 0)
        {
            writer.WriteChunk(new byte[stdinBytes]);
        }

        writer.WriteChunk([]);
        tree?.Invoke(writer);
        writer.Finish();
        return archive.ToArray();
    }

    private static ResultHead HeadOf(JobRun run)
    {
        using var archive = new MemoryStream();
        run.WriteResult(archive);
        archive.Position = 0;
        return ResultHead.Read(new ArchiveReader(archive, ArchiveFormat.ResultMagic));
    }
}
