namespace Kosto.Cli.Tests;

/// <summary>Small programs as text, which show what a guest is given.</summary>
internal static class Guests
{
    public static string Spin { get; } = With("(loop $again (br $again))");

    /// <summary>Copies stdin to stdout.</summary>
    public static string Cat { get; } = With("(call $copy (i32.const 0))");

    /// <summary>Prints its arguments and then its environment, each followed by a zero byte.</summary>
    public static string Echo { get; } = With("""
        (drop (call $args_sizes (i32.const 16) (i32.const 20))) (drop (call $args (i32.const 256) (i32.const 1024))) (call $print (i32.load (i32.const 20)))
        (drop (call $env_sizes (i32.const 16) (i32.const 20))) (drop (call $env (i32.const 256) (i32.const 1024))) (call $print (i32.load (i32.const 20)))
        """);

    /// <summary>Prints 16 random bytes.</summary>
    public static string Dice { get; } = With("(drop (call $random (i32.const 1024) (i32.const 16))) (call $print (i32.const 16))");

    /// <summary>Prints the name of each preopened folder, followed by a zero byte.</summary>
    public static string Preopens { get; } = With("""
        (local.set $i (i32.const 3))
        (loop $again
          (br_if 1 (call $prestat (local.get $i) (i32.const 16)))
          (memory.fill (i32.const 1024) (i32.const 0) (i32.const 256))
          (drop (call $prestat_name (local.get $i) (i32.const 1024) (i32.const 255)))
          (call $print (i32.add (i32.load (i32.const 20)) (i32.const 1)))
          (local.set $i (i32.add (local.get $i) (i32.const 1))) (br $again))
        """);

    /// <summary>Prints a file under its first folder, or exits with the errno.</summary>
    public static string Show(string path) => With($"{Open(path, flags: 0, rights: 2)} (call $copy (i32.load (i32.const 16)))", path);

    /// <summary>Empties or creates a file under its first folder.</summary>
    public static string Truncate(string path) => With(Open(path, flags: 9, rights: 64), path);

    public static string With(string body, string text = "") => $$"""
        (module
          (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
          (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "args_get" (func $args (param i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "args_sizes_get" (func $args_sizes (param i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "environ_get" (func $env (param i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "environ_sizes_get" (func $env_sizes (param i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_prestat_get" (func $prestat (param i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_prestat_dir_name" (func $prestat_name (param i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
          (memory (export "memory") 1)
          (data (i32.const 0) "\00\04") (data (i32.const 1024) "{{text}}")
          (func $send (param $fd i32) (param $bytes i32)
            (i32.store (i32.const 4) (local.get $bytes)) (drop (call $write (local.get $fd) (i32.const 0) (i32.const 1) (i32.const 8))))
          (func $print (param $bytes i32) (call $send (i32.const 1) (local.get $bytes)))
          (func $copy (param $fd i32)
            (loop $again
              (i32.store (i32.const 4) (i32.const 60000))
              (drop (call $read (local.get $fd) (i32.const 0) (i32.const 1) (i32.const 12)))
              (call $print (i32.load (i32.const 12)))
              (br_if $again (i32.load (i32.const 12)))))
          (func $main (export "_start") (local $i i32) {{body}}))
        """;

    private static string Open(string path, int flags, int rights) => $"""
        (if (local.tee $i (call $open (i32.const 3) (i32.const 1) (i32.const 1024) (i32.const {System.Text.Encoding.UTF8.GetByteCount(path)})
              (i32.const {flags}) (i64.const {rights}) (i64.const 0) (i32.const 0) (i32.const 16)))
          (then (call $exit (local.get $i))))
        """;
}
