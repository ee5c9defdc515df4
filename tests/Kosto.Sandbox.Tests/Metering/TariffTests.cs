using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Metering;

/// <summary>
/// No free work and no overcharge. The figures are those of version 1, so a change to one needs a new version.
/// </summary>
public sealed class TariffTests
{
    private const string Storage = """(memory 2 10) (table $t 1000 5000 funcref) (data $d "0123456789abcdef") (elem $e func $main $main $main)""";

    [Theory]
    [InlineData("", 0)]
    [InlineData("(block (loop nop nop)) (block (block))", 0)]
    [InlineData("(if (i32.const 1) (then nop) (else (drop (i32.const 1))))", 2)]
    [InlineData("(if (i32.const 0) (then nop) (else (drop (i32.const 1))))", 4)]
    [InlineData("(block (br 0) (drop (i32.const 1))) return (drop (i32.const 1))", 2)]
    [InlineData("(memory.fill (i32.const 0) (i32.const 1) (i32.const 80000))", 4 + 10_000)]
    [InlineData("(memory.copy (i32.const 0) (i32.const 1) (i32.const 80007))", 4 + 10_000)]
    [InlineData("(memory.init $d (i32.const 0) (i32.const 0) (i32.const 16))", 4 + 2)]
    [InlineData("(drop (memory.grow (i32.const 3)))", 3 + (3 * 8192))]
    [InlineData("(drop (memory.grow (i32.const 9)))", 3)]
    [InlineData("(table.fill $t (i32.const 0) (ref.null func) (i32.const 900))", 4 + 900)]
    [InlineData("(table.copy $t $t (i32.const 0) (i32.const 1) (i32.const 900))", 4 + 900)]
    [InlineData("(table.init $t $e (i32.const 0) (i32.const 0) (i32.const 3))", 4 + 3)]
    [InlineData("(drop (table.grow $t (ref.null func) (i32.const 4000)))", 4 + 4000)]
    [InlineData("(drop (table.grow $t (ref.null func) (i32.const 4001)))", 4)]
    public void Run_Instructions_CostTheirPrice(string body, long units) =>
        Assert.Equal(new GuestResult(Outcome.Exited, 0, null, new Units(units)), Wat.Run(body, Storage));

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    [InlineData(5)]
    [InlineData(1_000_003)]
    public void Run_UnrolledLoop_CostsTheSameForEveryTurn(int turns) =>
        Assert.Equal(9L * turns, Wat.Run(Wat.Repeat(turns, "(drop (local.get $i))")).Units.Count);

    [Theory]
    [InlineData("unreachable", 1)]
    [InlineData("(if (local.get $i) (then (drop (i32.const 1)) unreachable))", 5)]
    [InlineData("(block (br_if 0 (i32.eqz (local.get $i))) unreachable)", 4)]
    [InlineData("(drop (i32.div_u (i32.const 1) (i32.const 0)))", 3)]
    [InlineData("(drop (i32.trunc_f32_s (f32.const nan)))", 2)]
    [InlineData("(i32.store (i32.const 0) (i32.mul (local.get $i) (i32.load (i32.mul (local.get $i) (i32.const 7)))))", 6)]
    [InlineData("(i32.store (local.get $i) (i32.add (i32.load (local.get $i)) (i32.const 1)))", 3)]
    [InlineData("(i32.store (i32.const -1) (i32.const 0))", 3)]
    [InlineData("(if (local.get $i) (then (drop (i32.load offset=0xfffffff0 (local.get $i)))) (else nop))", 4)]
    [InlineData("(if (local.get $i) (then (drop (i32.const 1)) (drop (i32.load (i32.const -1)))) (else nop))", 6)]
    [InlineData("(if (local.get $i) (then (drop (i32.div_u (i32.const 1) (i32.const 0)))) (else nop))", 5)]
    [InlineData("(call_indirect (i32.const 5))", 2)]
    [InlineData("(memory.fill (i32.const 0) (i32.const 0) (i32.const -1))", 4)]
    [InlineData("(table.fill $t (i32.const 0) (ref.null func) (i32.const -1))", 4)]
    public void Run_LongLoopThenTrap_ChargesUpToTheTrapAndNoFurther(string trap, long units)
    {
        foreach (var explicitBoundsChecks in new[] { false, true })
        {
            var result = Wat.Run($"{Wat.Repeat(1_000_000)} {trap} {Wat.Repeat(5)}", Storage, Wat.Options with { ExplicitBoundsChecks = explicitBoundsChecks });

            Assert.Equal((Outcome.Trapped, 7_000_000 + units), (result.Outcome, result.Units.Count));
        }
    }

    [Fact]
    public void Run_TrapInsideALoop_ChargesEveryTurn() =>
        Assert.Equal((10L * 131_072) + 2, Wat.Run(Wat.Repeat(1_000_000, "(drop (i32.load8_u (local.get $i)))"), Storage).Units.Count);

    [Fact]
    public void Run_StartFunction_IsChargedAndRunsFirst() =>
        Assert.Equal(
            new GuestResult(Outcome.Exited, 5, null, new Units(700 + 2 + 2)),
            Wat.Run("(call $exit (global.get $g))", $"{Wat.Exit} (global $g (mut i32) (i32.const 0)) (start $s) (func $s (local $i i32) {Wat.Repeat(100)} (global.set $g (i32.const 5)))"));

    [Fact]
    public void Run_DeepRecursion_ChargesEveryFrame() =>
        Assert.Equal(
            new GuestResult(Outcome.Exited, 0, null, new Units(2 + (6 * 50_000) + 2)),
            Wat.Run("(call $down (i32.const 50000))", "(func $down (param i32) (if (local.get 0) (then (call $down (i32.sub (local.get 0) (i32.const 1))))))"));

    [Fact]
    public void Run_TailCalls_UseNoStack() =>
        Assert.Equal(
            new GuestResult(Outcome.Exited, 0, null, new Units(2 + (6 * 1_000_000) + 2)),
            Wat.Run("(call $down (i32.const 1000000))", "(func $down (param i32) (if (local.get 0) (then (return_call $down (i32.sub (local.get 0) (i32.const 1))))))"));

    [Fact]
    public void Run_WorkBeforeAnException_IsCharged() =>
        Assert.Equal(
            2 + 700 + 1,
            Wat.Run("(block (try_table (catch_all 0) (call $fail) (drop (i32.const 1))))", $"(tag $oops) (func $fail (local $i i32) {Wat.Repeat(100)} (throw $oops))").Units.Count);

    [Fact]
    public void Run_ManyHostCalls_ChargesEach() =>
        Assert.Equal(1000 * (7 + 2 + Wat.YieldUnits), Wat.Run(Wat.Repeat(1000, "(drop (call $yield))"), Wat.Yield).Units.Count);

    [Fact]
    public void Run_Loading_CostsTenUnitsAByte()
    {
        var module = Wat.Program("", $"""(memory 1) (data (i32.const 0) "{new string('x', 5000)}")""");

        Assert.Equal(10 * module.Binary.Length, GuestHost.Run(module, Wat.Options).Units.Count);
    }
}
