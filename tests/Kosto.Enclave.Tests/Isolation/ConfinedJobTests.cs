using Kosto.Enclave.Tests.Support;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Enclave.Tests.Isolation;

/// <summary>
/// What Wasmtime and .NET first do after a runner has confined itself. CI also runs these on the native build.
/// </summary>
[Trait("Kind", "Process")]
public sealed class ConfinedJobTests(ProcessMarket market) : IClassFixture<ProcessMarket>
{
    private const long Budget = 10_000_000_000;

    [Theory]
    [InlineData("(drop (i32.load (i32.const 0x10000)))", "out of bounds")]
    [InlineData("(drop (i32.div_u (i32.const 1) (i32.load (i32.const 0))))", "divide by zero")]
    [InlineData("(unreachable)", "unreachable")]
    [InlineData("(call $main)", "stack")]
    [InlineData("(throw $oops (i32.const 1))", "exception")]
    public async Task Run_GuestThatTraps_DeliversTheCause(string body, string cause)
    {
        var run = await RunAsync(body);

        Assert.Equal(Outcome.Trapped, run.Receipt.Outcome);
        Assert.Contains(cause, run.Output().Head.Trap, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Run_ManyCaughtExceptions_Exits() => await ExitsWithAsync(42, """
        (local $turns i32) (local $caught i32)
        (loop $again
          (local.set $caught (block $handler (result i32)
            (try_table (catch $oops $handler) (throw $oops (i32.const 42)))
            (unreachable)))
          (br_if $again (i32.lt_u (local.tee $turns (i32.add (local.get $turns) (i32.const 1))) (i32.const 20000))))
        (call $exit (local.get $caught))
        """);

    [Fact]
    public async Task Run_MemoryGrownToItsLimitAndFilled_Exits() => await ExitsWithAsync(64, """
        (loop $again (br_if $again (i32.ne (memory.grow (i32.const 1)) (i32.const -1))))
        (memory.fill (i32.const 0) (i32.const 1) (i32.mul (memory.size) (i32.const 0x10000)))
        (call $exit (i32.div_u (memory.size) (i32.const 16)))
        """);

    [Fact]
    public async Task Run_ManyFunctionsAndInitialData_IsCompiledAndExits()
    {
        var functions = Enumerable.Range(0, 500).Select(
            index => $"(func (export \"f{index}\") (result i32) (i32.const {index}))");
        var data = $"(data (i32.const 0) \"{new string('A', 60_000)}\")";

        await ExitsWithAsync(
            'A', "(call $exit (i32.load8_u (i32.const 59999)))", string.Join('\n', functions.Append(data)));
    }

    [Fact]
    public async Task Run_InputLargeEnoughToCollectGarbage_IsEchoed()
    {
        var stdin = new byte[64 << 20];
        new Random(1).NextBytes(stdin);

        var run = await market.RunAsync(TestJob.Of(TestGuests.Cat(), TestGuests.Input(stdin), Budget));

        Assert.Equal(Hash.Of(stdin), Hash.Of(run.Output().Stdout));
    }

    private async Task ExitsWithAsync(int code, string body, string extra = "")
    {
        var head = (await RunAsync(body, extra)).Output().Head;

        Assert.Equal((null, code), (head.Trap, head.ExitCode));
    }

    private Task<TestRun> RunAsync(string body, string extra = "")
    {
        var program = TestGuests.Assemble($"""
            (module
              (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
              (memory (export "memory") 1)
              (tag $oops (param i32))
              {extra}
              (func $main (export "_start") {body}))
            """);
        return market.RunAsync(TestJob.Of(program, TestGuests.Input([]), Budget));
    }
}
