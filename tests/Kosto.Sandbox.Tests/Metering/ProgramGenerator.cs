using System.Text;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Metering;

/// <summary>
/// Writes a random program that always ends, twice: as it is, and as the reference, which adds to a global before each
/// priced instruction. The reference is made from the text, so it shares no code with the meter.
/// </summary>
internal sealed class ProgramGenerator
{
    private const int Functions = 8;

    /// <summary>Functions from here on call only later ones, so that some are shallow.</summary>
    private const int FirstShallow = 3;

    /// <summary>
    /// Functions from here on neither throw nor call the host, so that their callers keep units pending.
    /// </summary>
    private const int FirstSilent = 5;

    /// <summary>The rest are only called directly, so that they may return with units pending.</summary>
    private static readonly int[] Referenced = [0, 1, 3, 6];

    private static readonly string[] Free = ["block", "loop", "else", "end", "nop"];

    private readonly Random _random;
    private readonly StringBuilder _plain = new();
    private readonly StringBuilder _reference = new();
    private readonly bool _mayTrap;

    /// <summary>How many values each open label takes, innermost last.</summary>
    private readonly List<int> _labels = [];
    private int _function;

    public ProgramGenerator(int seed)
    {
        (_random, _mayTrap) = (new Random(seed), seed % 3 == 0);
        Text($"""
            (module {Wat.Yield} {Wat.Exit} (type $f (func (param i32) (result i32))) (tag $oops (param i32))
            (memory (export "memory") 1 3) (memory $second 1) (data $bytes "{new string('k', 64)}")
            (table $functions {Referenced.Length} {Referenced.Length} funcref) (table $spare 64 80 funcref)
            (elem (table $functions) (i32.const 0) func {string.Join(' ', Referenced.Select(index => $"$f{index}"))})
            (global $turns (mut i32) (i32.const 400)) (global $count (export "count") (mut i64) (i64.const 0))
            """);
        for (; _function < Functions; _function++)
        {
            Text($"(func $f{_function} (type $f) (local i32 i32) (local $size i32)");
            _labels.Add(1);
            OutOfTurns();
            Emit("if", "local.get 0", "return", "end");
            Statements(4);
            Value(2);
            _labels.Clear();
            Text(")");
        }

        Text("""(func (export "_start")""");
        for (var index = 0; index < Functions; index++)
        {
            Emit("i32.const 80", "global.set $turns", $"i32.const {index * 4}", "block (result i32)", "try_table (result i32) (catch $oops 0)");
            Emit($"i32.const {_random.Next()}", $"call $f{index}", "end", "end", "i32.store", "call $yield", "drop");
        }

        Text("))");
    }

    public string Plain => _plain.ToString();

    public string Reference => _reference.ToString();

    private void Statements(int depth)
    {
        for (var left = _random.Next(1, 4); left > 0; left--)
        {
            OneOf(depth <= 0
                ? [Assign, Store, Assign, Store, () => ConditionalBranch(0), () => Emit("nop")]
                : [Assign, Store, () => Block("block", 0, depth), () => If(0, depth), () => If(0, depth), () => Loop(depth), () => Loop(1),
                    () => ConditionalBranch(depth), () => Guarded(Jump), () => Try(depth), Bulk,
                    () => Then(() => Call(1), "drop"), () => Emit(Loud("call $yield", "i32.const 0"), "drop")]);
        }

        void Assign() => Then(() => Value(depth), $"local.set {_random.Next(3)}");

        void Store()
        {
            Address();
            Then(() => Value(depth), Pick("i32.store", "i32.store8 offset=300", "i32.store $second", "i32x4.splat;v128.store", "i8x16.splat;v128.store16_lane 3").Split(';'));
        }
    }

    private void Value(int depth) => OneOf(depth <= 0
        ? [() => Emit($"i32.const {_random.Next(-3, 70)}"), () => Emit($"local.get {_random.Next(3)}"), () => Emit("global.get $turns")]
        : [() => Value(0), () => Binary(depth), () => Binary(depth), Load, () => Block("block", 1, depth), () => If(1, depth), () => Call(depth), () => Unary(depth),
            () => Then(() => Block("block", 2, depth), "i32.xor")]);

    private void Binary(int depth)
    {
        Value(depth - 1);
        Then(() => Value(depth - 1), _mayTrap && _random.Next(12) == 0 ? Pick("i32.div_u", "i32.rem_s") : Pick("i32.add", "i32.sub", "i32.mul", "i32.xor", "i32.lt_u"));
    }

    private void Unary(int depth) => Then(() => Value(depth - 1), Pick(
        "i32.eqz", "i32.extend8_s", "f64.convert_i32_s;f64.const 1.5;f64.mul;i32.trunc_sat_f64_s", "i64.extend_i32_u;i64.const -9000000000000000000;i64.rotl;i32.wrap_i64",
        "i32x4.splat;v128.const i32x4 11 12 13 14;i8x16.shuffle 0 1 2 3 4 5 6 7 11 12 13 14 16 17 18 19;i32x4.extract_lane 2",
        "i32.const 5;local.get 1;select (result i32)", "block (param i32) (result i32);i32.popcnt;end", "local.get 2;if (param i32) (result i32);i32.clz;end",
        "loop (param i32) (result i32);i32.const 2;i32.shr_u;local.tee 2;local.get 2;br_if 0;end").Split(';'));

    private void Load() => Then(Address, Pick("i32.load", "i32.load8_u offset=200", "i32.load16_s $second"));

    private void Address() => Then(() => Value(0), _mayTrap && _random.Next(25) == 0 ? "i32.const 0x10fff" : "i32.const 0xff", "i32.and");

    private void Call(int depth)
    {
        Value(depth - 1);
        CallWith("call");
    }

    private string Loud(string instruction, string inSilentFunction) =>
        _function < FirstSilent ? instruction : inSilentFunction;

    private void CallWith(string call)
    {
        if (_function >= FirstShallow)
        {
            Emit(_function + 1 < Functions ? $"{call} $f{_random.Next(_function + 1, Functions)}" : "i32.ctz");
            return;
        }

        OneOf([
            () => Emit($"{call} $f{_random.Next(Functions)}"),
            () => Then(() => Value(0), $"i32.const {Referenced.Length + (_mayTrap ? 1 : 0)}", "i32.rem_u",
                $"{call}_indirect $functions (type $f)"),
            () => Emit($"ref.func $f{Referenced[_random.Next(Referenced.Length)]}", $"{call}_ref $f")]);
    }

    private void Block(string opening, int arity, int depth) => Scope($"{opening} {Results(arity)}", arity, () => Arm(arity, depth));

    private void If(int arity, int depth)
    {
        Condition(depth - 1);
        Scope($"if {Results(arity)}", arity, () =>
        {
            Arm(arity, depth);
            if (arity > 0 || _random.Next(2) == 0)
            {
                Emit("else");
                Arm(arity, depth);
            }
        });
    }

    private void Loop(int depth) => Scope("block", 0, () => Scope("loop", 0, () =>
    {
        OutOfTurns();
        Emit("br_if 1");
        Statements(depth - 1);
        OneOf([() => Then(() => Value(0), "br_if 0"), () => Then(() => Condition(0), "br_if 1", "br 0"), () => Emit("nop")]);
    }));

    private void Try(int depth)
    {
        Scope("block (result i32)", 1, () => Block(Pick("try_table", "try_table (catch $oops 0)", "try_table (catch $oops 0)"), 1, depth));
        Emit("local.set 1");
    }

    private void ConditionalBranch(int depth)
    {
        var (label, arity) = Target();
        if (_random.Next(8) == 0)
        {
            Then(() => Value(0), "i32.const 63", "i32.and", "table.get $spare", $"br_on_null {label}", "drop");
        }
        else
        {
            Then(() => Condition(depth - 1), $"br_if {label}");
        }

        Emit([.. Enumerable.Repeat("drop", arity)]);
    }

    /// <summary>Leaves for good. What its caller writes after it is dead code.</summary>
    private void Jump() => OneOf([
        () => Emit($"br {Target().Label}"), () => Emit($"br {Target().Label}"), BranchTable, BranchTable,
        () => Then(() => Value(0), "return"), () => Then(() => Value(0), Loud("throw $oops", "return")),
        () => Then(() => Value(0), _mayTrap ? Pick("unreachable", Loud("call $exit", "unreachable")) : "return"),
        () =>
        {
            Value(0);
            CallWith("return_call");
            Emit("return");
        }]);

    private void BranchTable()
    {
        var arity = Target().Arity;
        var labels = Enumerable.Range(0, _labels.Count).Where(label => _labels[^(label + 1)] == arity).Select(label => $"{label}").ToArray();
        Then(() => Value(0), "i32.const 3", "i32.and", $"br_table {string.Join(' ', _random.GetItems(labels, _random.Next(1, 5)))}");
    }

    private void Guarded(Action jump)
    {
        Condition(0);
        Scope("if", 0, () =>
        {
            jump();
            Statements(0);
        });
    }

    private void Bulk()
    {
        var (operands, instruction, price) = new[]
        {
            ("i32.const 9;i32.const 7", "memory.fill", "i64.const 3 i64.shr_u"), ("i32.const 40;i32.const 2", "memory.copy 0 $second", "i64.const 3 i64.shr_u"),
            ("i32.const 99;i32.const 0", "memory.init $bytes", "i64.const 3 i64.shr_u"), ("i32.const 1;ref.func $f0", "table.fill $spare", ""),
            ("i32.const 1;i32.const 0", "table.copy $spare $spare", ""), ("nop", "memory.grow", "i64.const 8192 i64.mul"), ("ref.null func", "table.grow $spare", ""),
        }[_random.Next(7)];
        var grows = instruction.Contains("grow", StringComparison.Ordinal);
        Emit(operands.Split(';'));
        Then(() => Value(0), grows ? "i32.const 3" : _mayTrap ? "i32.const 127" : "i32.const 63", "i32.and");
        _reference.AppendLine("local.tee $size");
        Emit(grows ? [instruction, "local.set 1"] : [instruction]);
        var charge = $"local.get $size i64.extend_i32_u {price} global.get $count i64.add global.set $count";
        _reference.AppendLine(grows ? $"local.get 1 i32.const -1 i32.ne if {charge} end" : charge);
    }

    /// <summary>Picks a label and pushes the values that it takes.</summary>
    private (int Label, int Arity) Target()
    {
        var label = _random.Next(_labels.Count);
        Values(_labels[^(label + 1)], 0);
        return (label, _labels[^(label + 1)]);
    }

    private void Arm(int arity, int depth)
    {
        Statements(depth - 1);
        Values(arity, depth - 1);
    }

    private void Values(int count, int depth)
    {
        for (; count > 0; count--)
        {
            Value(depth);
        }
    }

    private void Scope(string opening, int arity, Action body)
    {
        // In the text format, a try_table's type comes before its handlers.
        Emit(opening.Replace("(catch $oops 0) (result i32)", "(result i32) (catch $oops 0)", StringComparison.Ordinal));
        _labels.Add(arity);
        body();
        _labels.RemoveAt(_labels.Count - 1);
        Emit("end");
    }

    private void Condition(int depth) => Then(() => Value(depth), "global.get $turns", "i32.add", "i32.const 3", "i32.rem_u", "i32.eqz");

    private void OutOfTurns() => Emit("global.get $turns", "i32.const 1", "i32.sub", "global.set $turns", "global.get $turns", "i32.const 0", "i32.lt_s");

    private static string Results(int arity) => string.Concat(Enumerable.Repeat("(result i32)", arity));

    private string Pick(params string[] choices) => choices[_random.Next(choices.Length)];

    private void OneOf(Action[] choices) => choices[_random.Next(choices.Length)]();

    private void Then(Action first, params string[] instructions)
    {
        first();
        Emit(instructions);
    }

    private void Emit(params string[] instructions)
    {
        foreach (var instruction in instructions)
        {
            _reference.Append(Free.Contains(instruction.Split(' ')[0]) ? "" : "global.get $count i64.const 1 i64.add global.set $count ");
            Text(instruction);
        }
    }

    private void Text(string text)
    {
        _plain.AppendLine(text);
        _reference.AppendLine(text);
    }
}
