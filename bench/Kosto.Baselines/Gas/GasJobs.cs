namespace Kosto.Baselines.Gas;

/// <summary>The jobs that both markets are given.</summary>
internal static class GasJobs
{
    private static readonly JobProgram Greeter = JobProgram.FromBytes("""
        (module
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (memory (export "memory") 1)
          (data (i32.const 0) "\08\00\00\00\05\00\00\00hello")
          (func (export "_start") (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 16)))))
        """u8);

    private static readonly JobProgram Spinner = JobProgram.FromBytes("""(module (memory (export "memory") 1) (func (export "_start") (loop $again (br $again))))"""u8);

    public static ReadOnlySpan<byte> Greeting => "hello"u8;

    /// <summary>
    /// Prints <see cref="Greeting"/>. What a job computes has no bearing on its gas in either market.
    /// </summary>
    public static JobRequest Short() => new(Greeter) { Budget = new Units(1_000_000) };

    /// <summary>Runs for a hundred times as long as its first step.</summary>
    public static JobRequest Endless() => new(Spinner) { Budget = new Units(100_000_000_000) };

    public static void RequireGreeting(byte[]? stdout)
    {
        if (!Greeting.SequenceEqual(stdout))
        {
            throw new InvalidOperationException("A job did not deliver its output.");
        }
    }
}
