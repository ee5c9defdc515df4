using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Enclave.Tests.Support;
using Kosto.Sandbox.Archives;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Processes;

[Trait("Kind", "Process")]
public sealed class SharedInputTests(ProcessMarket market) : IClassFixture<ProcessMarket>
{
    private const int FileBytes = 300_000;

    /// <summary>Prints the metadata and the first bytes of "data", and then overwrites those with the metadata.</summary>
    private static readonly byte[] Overwriter = TestGuests.Assemble("""
        (module
          (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_pwrite" (func $pwrite (param i32 i32 i32 i64 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_filestat_get" (func $stat (param i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "path_open"
            (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
          (memory (export "memory") 1)
          (data (i32.const 0) "\40\00\00\00\80\00\00\00" "\80\00\00\00\40\00\00\00" "data")
          (func (export "_start")
            (drop (call $open (i32.const 3) (i32.const 0) (i32.const 16) (i32.const 4) (i32.const 0)
              (i64.const 0x200066) (i64.const 0) (i32.const 0) (i32.const 24)))
            (drop (call $stat (i32.const 4) (i32.const 64)))
            (drop (call $read (i32.const 4) (i32.const 8) (i32.const 1) (i32.const 24)))
            (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 24)))
            (drop (call $pwrite (i32.const 4) (i32.const 0) (i32.const 1) (i64.const 0) (i32.const 24)))))
        """);

    private static readonly Secret Key = Entropy.System.NewSecret();
    private static readonly byte[] Blob = Seal(WriteFiles);

    private int _opened;

    [Theory]
    [InlineData(0)]
    [InlineData(200_000)]
    public async Task Run_SharedInput_GivesTheUnitsResultAndDigestsOfTheSameFilesInTheInput(int stdinBytes)
    {
        var inline = TestJob.Of(Overwriter, TestGuests.Input(new byte[stdinBytes], files: WriteFiles));

        var expected = await market.RunAsync(inline);
        var actual = await market.RunAsync(Sharing(inline, Blob, stdinBytes));

        Assert.Equal(Enumerable.Repeat((byte)7, 64), actual.Output().Stdout[64..]);
        Assert.Equal(expected.Receipt.Units, actual.Receipt.Units);
        Assert.Equal(expected.Collect(), actual.Collect());
        Assert.Equal(DigestOf(expected, JobPart.InputFiles), DigestOf(actual, JobPart.InputFiles));
        Assert.Equal(DigestOf(expected, JobPart.OutputFiles), DigestOf(actual, JobPart.OutputFiles));
    }

    [Theory]
    [InlineData(256 << 20, 1)]
    [InlineData(FileBytes + 10_000, 2)]
    public async Task Run_NextJob_SeesNoWriteOfTheLastAndReadsTheBlobAgainOnlyIfTheCopyLeftNoRoom(
        long storageBytes, int reads)
    {
        var options = market.Options($"reuse-{reads}") with { WarmRunners = 1 };
        await using var node = await ProcessMarket.StartNodeAsync(options);
        var job = NewJob();
        job = job with { Terms = job.Terms with { StorageBytes = storageBytes } };

        var first = await Sharing(job, Blob).RunAsync(market.Manager, node);
        var second = await Sharing(job, Blob).RunAsync(market.Manager, node);

        Assert.Equal(reads, _opened);
        Assert.Equal((Outcome.Exited, first.Receipt.Units), (second.Receipt.Outcome, second.Receipt.Units));
        Assert.Equal(first.Collect(), second.Collect());
        Assert.Equal(DigestOf(first, JobPart.InputFiles), DigestOf(second, JobPart.InputFiles));
    }

    [Theory]
    [InlineData("changed")]
    [InlineData("cut")]
    [InlineData("longer")]
    [InlineData("swapped")]
    [InlineData("swapped for a malformed one")]
    public async Task Run_HostGivesAnotherBlob_IsRefusedBeforeAnyStep(string fault)
    {
        byte[] served = fault switch
        {
            "changed" => [.. Blob[..^1], (byte)~Blob[^1]],
            "cut" => Blob[..^1],
            "longer" => [.. Blob, 0],
            "swapped" => Seal(WriteFiles),
            _ => Seal(WriteMalformed),
        };
        var steps = 0;
        var job = Sharing(NewJob(), Blob) with
        {
            OpenShared = _ => Task.FromResult<Stream>(new MemoryStream(served)),
            OnStep = _ => steps++,
        };

        await RefusedAsync(KostoError.IntegrityFailure, "shared input", () => market.RunAsync(job));

        Assert.Equal(0, steps);
    }

    [Fact]
    public async Task Run_ClientSharesAMalformedTree_Traps()
    {
        var run = await market.RunAsync(Sharing(NewJob(), Seal(WriteMalformed)));

        Assert.Equal(Outcome.Trapped, run.Receipt.Outcome);
        Assert.Contains("a shared input is missing, malformed or too large", run.Output().Head.Trap);
    }

    private static TestJob NewJob() => TestJob.Of(Overwriter, []);

    private static void WriteFiles(ArchiveWriter writer)
    {
        writer.BeginEntry(EntryKind.Folder, "folder");
        writer.WriteLink("link", "../data");
        writer.EndFolder();
        writer.BeginEntry(EntryKind.File, "data");
        foreach (var chunk in Enumerable.Repeat((byte)7, FileBytes).Chunk(ArchiveFormat.MaxChunkBytes).Append([]))
        {
            writer.WriteChunk(chunk);
        }
    }

    private static void WriteMalformed(ArchiveWriter writer)
    {
        writer.WriteShared();
        WriteFiles(writer);
    }

    private static byte[] Seal(Action<ArchiveWriter> writeEntries)
    {
        var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.SharedMagic);
        writeEntries(writer);
        writer.Finish();
        return Blobs.Encrypt(archive.ToArray(), Key, Entropy.System);
    }

    private static Hash DigestOf(TestRun run, JobPart part) =>
        PartDigests.Open(run.Receipt, run.Job.Keys.ResultKey(0, run.Job.DeliverySecret)).Digests[(int)part];

    private TestJob Sharing(TestJob earlier, byte[] blob, int stdinBytes = 0)
    {
        var archive = TestGuests.Input(new byte[stdinBytes], files: writer => writer.WriteShared());
        var job = earlier.Next([.. Key.Bytes, .. archive]);
        return job with
        {
            Terms = job.Terms with { Version = Terms.CurrentVersion, SharedInputs = [Blobs.RefOf(blob)] },
            OpenShared = _ =>
            {
                _opened++;
                return Task.FromResult<Stream>(new MemoryStream(blob));
            },
        };
    }
}
