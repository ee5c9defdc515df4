using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Metering;

/// <summary>
/// Units that stay pending across a call are counted however the callee is reached, and however it ends.
/// </summary>
public sealed class CallPlanTests
{
    private const string TwoUnits = "(drop (i32.const 1))";

    /// <summary>Each declaration is one of the ways in which a module may allow a reference to a function.</summary>
    [Theory]
    [InlineData("""(export "work" (func $work))""")]
    [InlineData("(global funcref (ref.func $work))")]
    [InlineData("(global i64 (i64.const 11)) (global (mut (ref $void)) (ref.func $work))")]
    [InlineData("(table 1 funcref (ref.func $work))")]
    [InlineData("(table 2 funcref) (elem (i32.const 0) $main $work)")]
    [InlineData("(elem func $main) (elem func $work)")]
    [InlineData("(table 1 funcref) (table $t 1 funcref) (elem (table $t) (i32.const 0) func $work)")]
    [InlineData("(elem declare func $work)")]
    [InlineData("(table 2 funcref) (elem (i32.const 0) funcref (ref.null func) (ref.func $work))")]
    [InlineData("(elem (ref $void) (ref.func $work))")]
    [InlineData("(table 1 funcref) (table $t 1 funcref) (elem (table $t) (i32.const 0) funcref (ref.func $work))")]
    [InlineData("(elem declare funcref (ref.func $work))")]
    public void Run_FunctionCalledByReference_IsCharged(string declaration)
    {
        var declarations = $"(type $void (func)) (func $work (type $void) {TwoUnits}) {declaration}";

        var result = Wat.Run("(call_ref $void (ref.func $work)) (call $work)", declarations);

        Assert.Equal(new GuestResult(Outcome.Exited, 0, null, new Units(2 + 2 + 1 + 2)), result);
    }

    [Theory]
    [InlineData("(call $work) (call $work)", "", 6)]
    [InlineData("(return_call $work)", "", 3)]
    [InlineData("(call $tail) (call $work)", $"(func $tail {TwoUnits} (return_call $work))", 9)]
    [InlineData("(call $work)", "(start $work)", 5)]
    public void Run_FunctionCalledDirectly_IsCharged(string body, string declarations, long units) =>
        Assert.Equal(units, Wat.Run(body, $"(func $work {TwoUnits}) {declarations}").Units.Count);

    [Fact]
    public void Run_MutualRecursion_ChargesEveryReturn()
    {
        static string Function(string name, string other) => $"""
            (func {name} (param i32)
              (if (local.get 0) (then (call {other} (i32.sub (local.get 0) (i32.const 1))))) {TwoUnits})
            """;

        var result = Wat.Run("(call $even (i32.const 100))", Function("$even", "$odd") + Function("$odd", "$even"));

        Assert.Equal(2 + (8 * 100) + 4, result.Units.Count);
    }

    /// <summary>The longest chains are deeper than a backtrace.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(CallDepth.ShallowLevels)]
    [InlineData(CallDepth.ShallowLevels + 1)]
    [InlineData(50)]
    public void Run_TrapBelowAChainOfCalls_ChargesWhatEveryCallerHadPending(int frames)
    {
        var chain = string.Concat(Enumerable.Range(1, frames - 1).Select(
            frame => $"(func $f{frame} {TwoUnits} (call $f{frame + 1}) {TwoUnits})"));
        var last = $"(func $f{frames} (drop (i32.div_u (i32.const 1) (i32.const 0))))";
        foreach (var explicitBoundsChecks in new[] { false, true })
        {
            var options = Wat.Options with { ExplicitBoundsChecks = explicitBoundsChecks };

            var result = Wat.Run($"{TwoUnits} (call $f1) {TwoUnits}", chain + last, options);

            Assert.Equal((Outcome.Trapped, (3 * frames) + 3), (result.Outcome, result.Units.Count));
        }
    }

    [Fact]
    public void Earned_CounterAheadInEveryFrame_IsNeverAboveTheTrueCount()
    {
        var tail = string.Concat(Enumerable.Repeat(TwoUnits, 500));
        var chain = string.Concat(Enumerable.Range(1, CallDepth.ShallowLevels - 1).Select(
            frame => $"(func $f{frame} (export \"f{frame}\") (if (i32.const 1) (then (call $f{frame + 1}))) {tail})"));
        var last = $"(func $f{CallDepth.ShallowLevels} (drop (i32.div_u (i32.const 1) (i32.const 0))) {tail})";
        GuestMeter meter = null;
        var options = new GuestOptions { DefineImports = (_, running) => meter = running };

        var units = GuestHost.Run(Wat.Program($"(call $f1) {tail}", chain + last), options).Units.Count;

        Assert.InRange(units, meter.Earned(), meter.Counted);
    }
}
