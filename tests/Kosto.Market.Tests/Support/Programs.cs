using System.Text;

namespace Kosto.Market.Tests.Support;

internal static class Programs
{
    private const string Imports = """
        (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
        (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
        (memory (export "memory") 1)
        """;

    public static JobProgram WordCount { get; } = JobProgram.FromFile(Checkout.File("examples/wordcount.wasm"));

    public static JobRequest Count(string text) => new(WordCount) { Stdin = new MemoryStream(Encoding.UTF8.GetBytes(text)) };

    /// <summary>Counts down, then writes a text to a stream and runs some last instructions.</summary>
    public static JobRequest Spin(long turns, string text = "done", int stream = 1, string ending = "") => new(Wat($$"""
        (module {{Imports}}
          (data (i32.const 16) "{{text}}")
          (func (export "_start") (local $n i64)
            (local.set $n (i64.const {{turns}}))
            (loop $again (br_if $again (i32.wrap_i64 (i64.shr_u (i64.sub (i64.const 0) (local.tee $n (i64.sub (local.get $n) (i64.const 1)))) (i64.const 63)))))
            (i32.store (i32.const 0) (i32.const 16))
            (i32.store (i32.const 4) (i32.const {{text.Length}}))
            (drop (call $write (i32.const {{stream}}) (i32.const 0) (i32.const 1) (i32.const 8)))
            {{ending}}))
        """));

    public static JobProgram Wat(string text) => JobProgram.FromBytes(Encoding.UTF8.GetBytes(text), "test.wat");
}
