using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Bench.Checkpoints;

/// <summary>
/// The second checkpoint of a guest that fills 1 GiB of memory, and then rewrites every hundredth page.
/// </summary>
internal static class DeltaTrial
{
    private const long MemoryBytes = 1 << 30;

    private const string Guest = """
        (module
          (memory 16384)
          (func (export "_start") (local $address i32)
            (memory.fill (i32.const 0) (i32.const 1) (i32.const 0x4000_0000))
            (loop $next
              (memory.fill (local.get $address) (i32.const 2) (i32.const 0x1_0000))
              (local.set $address (i32.add (local.get $address) (i32.const 0x64_0000)))
              (br_if $next (i32.lt_u (local.get $address) (i32.const 0x4000_0000))))))
        """;

    public static string Measure(Func<double> clock)
    {
        const long TouchedPages = 164;
        using var changes = new MemoryStream();
        double? seconds = null;
        var checkpoints = new CheckpointOptions
        {
            FirstPause = new Units(MemoryBytes / 8),
            OnPause = job =>
            {
                var isFirst = seconds is null;
                var startedAt = clock();
                job.WriteChanges(isFirst ? Stream.Null : changes, sinceInput: false);
                seconds = clock() - startedAt;
                return isFirst ? new Units(job.Units.Count + (TouchedPages * ModuleLayout.PageBytes / 8)) : null;
            },
        };
        var options = new GuestOptions { MemoryBytes = MemoryBytes };
        var sandbox = new JobSandbox(options, storageBytes: 0) { Checkpoints = checkpoints };
        using var run = sandbox.Run(Wasmtime.Module.ConvertText(Guest), EmptyInput(), CancellationToken.None);
        return $"1 GiB of memory with 1% of its pages rewritten: the changes have {changes.Length:N0} bytes "
            + $"({(double)changes.Length / MemoryBytes:P2}), found in {seconds:F2} s.";
    }

    private static MemoryStream EmptyInput()
    {
        var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        new JobSettings([], [], new Secret(new byte[Secret.Size]), [], ReturnFiles: false).Write(writer);
        writer.WriteChunk([]);
        writer.Finish();
        archive.Position = 0;
        return archive;
    }
}
