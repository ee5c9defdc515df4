using Kosto.Sandbox.Archives;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Enclave.Tests.Support;

/// <summary>Programs for the real sandbox, and its archives.</summary>
internal static class TestGuests
{
    public static byte[] Endless { get; } = Assemble("(module (func (export \"_start\") (loop (br 0))))");

    /// <summary>Copies stdin to stdout, and exits with 7.</summary>
    public static byte[] Cat(string extra = "") => Assemble($$"""
        (module
          (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
          (memory (export "memory") 2)
          {{extra}}
          (func (export "_start")
            (i32.store (i32.const 0) (i32.const 65536))
            (loop $more
              (i32.store (i32.const 4) (i32.const 65536))
              (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 4)))
              (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))
              (br_if $more (i32.load (i32.const 4))))
            (call $exit (i32.const 7))))
        """);

    public static byte[] Assemble(string text) => Wasmtime.Module.ConvertText(text);

    public static byte[] Input(byte[] stdin, string[] arguments = null, Action<ArchiveWriter> files = null)
    {
        var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        new JobSettings(["guest", .. arguments ?? []], ["LANG=C"], Entropy.System.NewSecret(), files is null ? [] : ["/"], ReturnFiles: files is not null).Write(writer);
        foreach (var chunk in stdin.Chunk(ArchiveFormat.MaxChunkBytes).Append([]))
        {
            writer.WriteChunk(chunk);
        }

        files?.Invoke(writer);
        writer.Finish();
        return archive.ToArray();
    }

    public static (ResultHead Head, byte[] Stdout) Output(this TestRun run)
    {
        var reader = new ArchiveReader(new MemoryStream(run.Collect()), ArchiveFormat.ResultMagic);
        var (head, stdout) = (ResultHead.Read(reader), new MemoryStream());
        for (var chunk = reader.ReadChunk(); !chunk.IsEmpty; chunk = reader.ReadChunk())
        {
            stdout.Write(chunk);
        }

        return (head, stdout.ToArray());
    }
}
