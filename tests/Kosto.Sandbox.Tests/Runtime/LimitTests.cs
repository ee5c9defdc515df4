using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Sandbox.Tests.Runtime;

public sealed class LimitTests
{
    private static readonly GuestOptions TenPages = Wat.Options with { MemoryBytes = 10 * ModuleLayout.PageBytes };

    [Theory]
    [InlineData("(memory.grow $a (i32.const 7))", 1)]
    [InlineData("(memory.grow $a (i32.const 8))", -1)]
    [InlineData("(drop (memory.grow $a (i32.const 4))) (memory.grow $b (i32.const 3))", 2)]
    [InlineData("(drop (memory.grow $a (i32.const 4))) (memory.grow $b (i32.const 4))", -1)]
    [InlineData("(memory.grow $a (i32.const -1))", -1)]
    [InlineData("(table.grow $t (ref.null func) (i32.const 9999998))", -1)]
    [InlineData("(table.grow $t (ref.null func) (i32.const -1))", -1)]
    [InlineData("(table.grow $u (ref.null func) (i32.const 5))", 2)]
    public void Run_Growth_IsHeldToOneLimitForAllMemoriesOrTables(string growth, int answer)
    {
        var result = Wat.Run($"{growth} (call $exit)", $"{Wat.Exit} (memory $a 1) (memory $b 2) (table $t 1 funcref) (table $u 2 funcref)", TenPages);

        Assert.Equal((Outcome.Exited, answer), (result.Outcome, result.ExitCode));
    }

    [Fact]
    public void RequireMemory_InitialMemoryAboveTheJobs_IsRefused() =>
        Assert.Equal(
            KostoError.InvalidProgram,
            Assert.Throws<KostoException>(() => Wat.Program("", "(memory 6) (memory 5)").RequireMemory(TenPages.MemoryBytes)).Error);

    [Fact]
    public void Run_ExportsThatTheBindingCannotDescribe_Exits() => Assert.Equal(
        Outcome.Exited,
        Wat.Run("", """(type $t (func)) (global (export "g") exnref (ref.null exn)) (func (export "f") (param (ref $t)))""").Outcome);

    [Theory]
    [InlineData("""(memory 1) (data (i32.const 65536) "x")""", "out of bounds memory access")]
    [InlineData("(table 1 funcref) (elem (i32.const 1) $main)", "out of bounds table access")]
    public void Run_SegmentOutOfBounds_Traps(string declarations, string cause)
    {
        var result = Wat.Run("", declarations);

        Assert.Equal((Outcome.Trapped, 0), (result.Outcome, result.Units.Count));
        Assert.Contains(cause, result.Trap);
    }

    [Fact]
    public void Run_ExceptionsKeptUntilTheirHeapIsFull_Traps()
    {
        const string Hoard = """
            (loop
              (table.set $kept (local.get $i) (block (result exnref) (try_table (catch_all_ref 0) (throw $oops (i64.const 1))) unreachable))
              (local.set $i (i32.add (local.get $i) (i32.const 1))) (br 0))
            """;

        Assert.StartsWith("out of memory for exceptions", Wat.Run(Hoard, "(tag $oops (param i64)) (table $kept 1000000 exnref)", Wat.Options with { MemoryBytes = 1 << 16 }).Trap);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Run_RecursionWithLargeFrames_TrapsAtTheStatedDepth(bool explicitBoundsChecks)
    {
        var locals = Enumerable.Range(0, 200).ToList();
        var function = $"""
            (memory 1) (func $deep {string.Concat(locals.Select(_ => "(local i64)"))}
              {string.Concat(locals.Select(local => $"(local.set {local} (i64.load (i32.const {local * 8})))"))} (call $deep)
              {string.Concat(locals.Select(local => $"(i64.store (i32.const {local * 8}) (local.get {local}))"))})
            """;

        var result = Wat.Run("(call $deep)", function, Wat.Options with { ExplicitBoundsChecks = explicitBoundsChecks });

        Assert.StartsWith("call stack exhausted\n  at deep", result.Trap);
        Assert.Equal(1 + (601 * (CallDepth.Max / 2)), result.Units.Count);
    }

    [Fact]
    public void Run_ModuleThatPassesAnEngineLimitOnlyOnceMetered_Traps() =>
        Assert.StartsWith("the program passes a limit", Wat.Run("", $"""(export "kosto:{new string('x', 99_994)}" (func $main))""").Trap);

    [Fact]
    public void Run_NameWithControlCharacters_IsEscapedInTheBacktrace() =>
        Assert.Contains(@"at a\u001b[2J\u000ab (", Wat.Run("(call 0)", """(func (@name "a\1b[2J\nb") unreachable)""").Trap);

    [Fact]
    public void Run_RelaxedSimd_GivesTheSameAnswerOnEveryProcessor() =>
        Assert.Equal(0, Wat.Run("(call $exit (i32x4.extract_lane 0 (i32x4.relaxed_trunc_f32x4_s (f32x4.splat (f32.const nan)))))", Wat.Exit).ExitCode);
}
