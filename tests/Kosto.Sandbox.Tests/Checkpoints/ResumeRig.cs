using System.Collections.Concurrent;
using Kosto.Core.Cache;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>Runs one program whole, and in pieces that each start in a new instance.</summary>
internal sealed class ResumeRig(GuestModule module, byte[] input = null) : ICodeCache, IDisposable
{
    /// <summary>The imports that <see cref="Printing"/> needs.</summary>
    public const string Imports = """
        (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
        (import "wasi_snapshot_preview1" "clock_time_get" (func $time (param i32 i64 i32) (result i32)))
        """;

    /// <summary><c>$print</c> writes its argument and the time, which is the exact count. It uses bytes 2000 to 2040.</summary>
    public const string Printing = """
        (func $print (param i64)
          (i64.store (i32.const 2000) (local.get 0))
          (drop (call $time (i32.const 1) (i64.const 0) (i32.const 2008)))
          (i64.store (i32.const 2016) (i64.const 0x10_0000_07d0))
          (drop (call $write (i32.const 1) (i32.const 2016) (i32.const 1) (i32.const 2024))))
        (func $print32 (param i32) (call $print (i64.extend_i32_u (local.get 0))))
        """;

    private readonly ConcurrentDictionary<Hash, byte[]> _cache = new();
    private readonly GuestThread _thread = new();
    private readonly KeptCode _plainCode = new();
    private readonly KeptCode _suspendableCode = new();

    public GuestOptions Options { get; set; } = new() { MemoryBytes = 16 << 20 };

    public long StorageBytes { get; set; } = 4 << 20;

    public byte[] Input { get; } = input ?? Archive();

    /// <summary>How many modules have been compiled.</summary>
    public int Compilations => _cache.Count;

    public static GuestModule Program(string declarations, string memory = "1") =>
        Runtime.Wat.Load($"""(module {Imports} {declarations} (memory $main (export "memory") {memory}) {Printing})""");

    public static byte[] Archive(byte[] stdin = null, Action<ArchiveWriter> tree = null, bool returnFiles = true)
    {
        using var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        new JobSettings(["p"], ["A=b"], new Secret(new byte[32]), ["/"], returnFiles).Write(writer);
        foreach (var chunk in (stdin ?? []).Chunk(ArchiveFormat.MaxChunkBytes))
        {
            writer.WriteChunk(chunk);
        }

        writer.WriteChunk([]);
        tree?.Invoke(writer);
        writer.Finish();
        return archive.ToArray();
    }

    public static byte[] BytesOf(Action<Stream> write)
    {
        using var stream = new MemoryStream();
        write(stream);
        return stream.ToArray();
    }

    public static byte[] ChangesOf(IPausedJob job, bool sinceInput = false) => BytesOf(stream => job.WriteChanges(stream, sinceInput));

    public static IEnumerable<Stream> Chain(IEnumerable<byte[]> checkpoints) => checkpoints.Select(bytes => new MemoryStream(bytes));

    /// <summary>All that a user can tell of a program's ending.</summary>
    public static string Describe(JobRun run) =>
        $"{run.Outcome} {run.Guest.ExitCode} after {run.TotalUnits}: {Hash.Of(BytesOf(run.WriteResult)).ToString()[..12]} {run.Guest.Trap}";

    public JobRun Run(CheckpointOptions checkpoints = null, byte[] input = null, long? budget = null)
    {
        var options = Options with
        {
            Budget = budget is { } units ? new Units(units) : Options.Budget,
            Cache = this,
            Thread = _thread,
            KeptCode = checkpoints is null && input is null ? _plainCode : _suspendableCode,
        };
        return new JobSandbox(options, StorageBytes) { Checkpoints = checkpoints }.Run(module, new MemoryStream(input ?? Input), default);
    }

    /// <summary>Runs until the first safe point at or after so many units.</summary>
    public JobRun RunUntil(long units, byte[] input = null, IEnumerable<byte[]> chain = null)
    {
        using var stop = new CancellationTokenSource();
        var checkpoints = new CheckpointOptions
        {
            Chain = Chain(chain ?? []),
            FirstPause = new Units(units),
            Stop = stop.Token,
            OnPause = _ =>
            {
                stop.Cancel();
                return null;
            },
        };
        return Run(checkpoints, input);
    }

    /// <summary>Asserts that stopping after every so many units, and resuming in a new instance, changes nothing.</summary>
    /// <returns>The whole run, and how often the other was stopped.</returns>
    public (JobRun Whole, int Stops) AssertResumes(long everyUnits = 1)
    {
        Assert.Null(module.WhyNotCheckpointable);
        var whole = Run();
        var checkpoint = Input;
        var units = 0L;
        for (var stops = 0; ; stops++)
        {
            using var run = RunUntil(everyUnits, checkpoint);
            units += run.Units.Count;
            if (run.Outcome != Outcome.Stopped)
            {
                Assert.Equal(Describe(whole), Describe(run));
                Assert.Equal(whole.Units.Count, units);
                return (whole, stops);
            }

            Assert.InRange(units, 0, whole.Units.Count);
            checkpoint = BytesOf(run.Paused.WriteWhole);
        }
    }

    /// <summary>Asserts that pausing after every so many units changes nothing, and returns the chain that it wrote.</summary>
    public List<byte[]> AssertPauses(long everyUnits = 1)
    {
        var chain = new List<byte[]>();
        using var run = Run(new CheckpointOptions
        {
            FirstPause = new Units(0),
            OnPause = job =>
            {
                chain.Add(ChangesOf(job));
                return new Units(job.Units.Count + everyUnits);
            },
        });
        Assert.Equal(Describe(Run()), Describe(run));
        return chain;
    }

    public Memory<byte> Get(Hash key) => _cache.GetValueOrDefault(key)?.ToArray();

    public void Put(Hash key, byte[] entry) => _cache[key] = entry;

    public void Dispose()
    {
        _thread.Dispose();
        _plainCode.Dispose();
        _suspendableCode.Dispose();
    }
}
