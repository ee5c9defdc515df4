using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Metering;

/// <summary>Common kinds of code keep their updates off the path that they run.</summary>
public sealed class PlacementTests
{
    [Fact]
    public void Instrument_CallsToASmallFunction_NeedOneUpdateInAll()
    {
        var program = Wat.Program("(call $small) (call $small) (call $small)", "(func $small (drop (i32.const 1)))");

        var metered = new ModuleLayout(Instrumenter.Instrument(program).Binary);

        Assert.Equal([0, 1], metered.Functions.Select(function => CodeOf(metered, function).Count(IsUpdate)));
    }

    [Theory]
    [InlineData("(i32.eqz (global.get $state))")]
    [InlineData("(i32.or (local.get $i) (i32.eqz (global.get $state)))")]
    [InlineData("(i32.eqz (select (local.get $i) (i32.const 0) (global.get $state)))")]
    [InlineData("(i32.eqz (i32.eq (global.get $state) (i32.const 2)))")]
    public void Instrument_WorkUnderATestOfAFlag_HasNoUpdate(string condition)
    {
        var guarded = $"(func $guarded (local $i i32) (if {condition} (then (local.set $i (i32.const 1)))))";
        var program = Wat.Program("(call $guarded)", $"(global $state (mut i32) (i32.const 0)) {guarded}");

        var metered = new ModuleLayout(Instrumenter.Instrument(program).Binary);

        var code = CodeOf(metered, metered.Functions[0]);
        var firstArm = code.SkipWhile(op => op != Op.If).TakeWhile(op => op != Op.Else);
        Assert.Equal([Op.If, Op.I32Const, Op.LocalSet], firstArm);
    }

    private static bool IsUpdate(Op op) => op == Op.I64Store;

    private static List<Op> CodeOf(ModuleLayout module, FunctionBody function)
    {
        var code = new List<Instruction>();
        module.Decode(function, code);
        return code.ConvertAll(instruction => instruction.Op);
    }
}
