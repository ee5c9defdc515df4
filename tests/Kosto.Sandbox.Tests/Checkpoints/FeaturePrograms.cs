using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>Programs that each keep one kind of state across safe points, and print it afterwards.</summary>
internal static class FeaturePrograms
{
    /// <summary>Each holds a safe point. The table keeps the loop from being unrolled.</summary>
    private const string Spin = """
        (func $spin (param i32) (result i32) (call $pause) (local.get 0))
        (func $pause (loop (block (br_table 0 (i32.const 0)))))
        """;

    private const string Functions = """
        (type $get (func (result i32)))
        (type $same (func (result i32)))
        (func $one (type $get) (call $spin (i32.const 1)))
        (func $two (type $same) (call $spin (i32.const 2)))
        (func $other (param i32))
        (elem declare func $one $two $other)
        """;

    private static readonly Dictionary<string, (string Ending, string Text)> All = new()
    {
        ["numbers"] = ("Exited", """
            (global $a (mut f32) (f32.const 0)) (global $b (mut v128) (v128.const i64x2 0 0)) (global $c (mut f64) (f64.const 0))
            (func $many (result i64 f32 f64 v128) (call $pause) (i64.const -5) (f32.const -nan:0x200001) (f64.const nan:0x1) (v128.const i64x2 7 -8))
            (func $show (param i64 f32 f64 v128)
              (call $print (local.get 0)) (call $print32 (i32.reinterpret_f32 (local.get 1))) (call $print (i64.reinterpret_f64 (local.get 2)))
              (call $print (i64x2.extract_lane 0 (local.get 3))) (call $print (i64x2.extract_lane 1 (local.get 3))))
            (func (export "_start")
              (call $many) (call $many) (global.set $b) (global.set $c) (global.set $a) (drop)
              (loop (param i64 f32 f64 v128) (result i64 f32 f64 v128) (call $pause))
              (call $show) (call $show (i64.const 1) (global.get $a) (global.get $c) (global.get $b))
              (i64.mul_wide_u (i64.const -1) (i64.const 9)) (i64.const 1) (i64.const 2) (call $pause) (i64.add128) (call $print) (call $print)
              (i64.atomic.rmw.add (i32.const 8) (i64.const 3)) (i32.atomic.load (i32.const 8)) (call $print32) (call $print))
            """),
        ["many live values"] = ("Exited", $"""
            (func (export "_start") (local {Repeat(70, _ => "i32 i64")})
              {Repeat(70, n => $"(local.set {2 * n} (i32.const {n})) (local.set {(2 * n) + 1} (i64.const -{n}))")}
              {Repeat(20, n => $"(i64.const {n})")} (call $pause) {Repeat(19, _ => "(i64.rotl)")}
              {Repeat(70, n => $"(i64.mul (i64.const 31)) (i64.add (i64.extend_i32_u (local.get {2 * n}))) (i64.xor (local.get {(2 * n) + 1}))")}
              (call $print))
            """),
        ["function references"] = ("Exited", $"""
            {Functions}
            (global $any (mut funcref) (ref.null func)) (global $typed (mut (ref $get)) (ref.func $one)) (global $outer (mut externref) (ref.null extern))
            (table $t 1 funcref) (elem declare func $time)
            (func $pick (param $f (ref $get)) (param $unused (ref func)) (result (ref $same))
              (if (call $spin (i32.const 0)) (then (drop (call $pick (local.get $f) (ref.func $other))) (call_indirect (i32.const 0)))) (local.get $f))
            (func (export "_start") (local $f (ref $get)) (local $none (ref null $get)) (local $e externref)
              (local.set $f (ref.func $two)) (global.set $typed (ref.func $two)) (global.set $any (ref.func $time))
              (ref.func $one)
              (block (param (ref $get)) (result (ref $get)) (call $pause) (loop (param (ref $get)) (result (ref $get)) (call $pause)))
              (call $pick (ref.func $other)) (call_ref $get) (call $print32)
              (call $print32 (call_ref $get (local.get $f))) (call $print32 (call_ref $get (global.get $typed)))
              (block $null (br_on_null $null (local.get $none)) (call $pause) (unreachable))
              (block $some (result (ref $get)) (br_on_non_null $some (local.get $f)) (unreachable)) (call $pause) (call_ref $get) (call $print32)
              (call $print32 (ref.is_null (select (result externref) (local.get $e) (global.get $outer) (call $spin (i32.const 1)))))
              (table.set $t (i32.const 0) (global.get $any)) (call $pause)
              (call $print32 (call_indirect (param i32 i64 i32) (result i32) (i32.const 9) (i64.const 0) (i32.const 0) (i32.const 0))))
            """),
        ["many typed functions"] = ("Exited", $"""
            (type $get (func (result i32))) {Repeat(300, n => $"(func $f{n} (type $get) (i32.const {n}))")}
            (elem $all (ref $get) {Repeat(300, n => $"(ref.func $f{n})")}) (table $t 300 (ref $get) (ref.func $f0))
            (func (export "_start") (local $sum i32) (table.init $t $all (i32.const 0) (i32.const 0) (i32.const 300))
              {Repeat(300, n => $"(local.set $sum (i32.add (i32.mul (local.get $sum) (i32.const 3)) (call_ref $get (table.get $t (i32.const {n})))))")}
              (call $print32 (local.get $sum)))
            """),
        ["exceptions"] = ("uncaught exception", $"""
            {Functions}
            (tag $plain) (tag $rich (param i32 v128 (ref $get) f64))
            (global $kept (mut exnref) (ref.null exn)) (table $held 2 exnref)
            (func $raise (param i32) (call $pause) (throw $rich (local.get 0) (v128.const i64x2 3 4) (ref.func $two) (f64.const 1.5)))
            (func $catch (param i32) (result (ref exn)) (block (result (ref exn)) (try_table (catch_all_ref 0) (call $raise (local.get 0))) (unreachable)))
            (func $open (param exnref) (local $seen i32) (local $f (ref null $get))
              (local.set $seen (i32.const 77))
              (block (result i32 v128 (ref $get) f64)
                (try_table (catch $rich 0) (call $pause) (local.set $seen (i32.add (local.get $seen) (i32.const 1))) (call $pause) (throw_ref (local.get 0))) (unreachable))
              (call $print (i64.reinterpret_f64)) (call $print32 (call_ref $get)) (call $print (i64x2.extract_lane 1)) (call $print32) (call $print32 (local.get $seen)))
            (func (export "_start") (local $e exnref)
              (local.set $e (call $catch (i32.const 1))) (global.set $kept (call $catch (i32.const 2))) (table.set $held (i32.const 1) (call $catch (i32.const 3)))
              (block (result exnref) (try_table (catch_ref $plain 0) (throw $plain)) (unreachable))
              (call $open (local.get $e)) (call $open (global.get $kept)) (call $open (table.get $held (i32.const 1)))
              (throw_ref))
            """),
        ["tables and segments"] = ("out of bounds table access", $"""
            {Functions}
            (table $t 2 6 funcref) (table $fixed 1 funcref) (elem (table $fixed) (i32.const 0) func $one)
            (elem $e func $one $two) (data $d "abcdefgh") (data $kept "ijklmnop")
            (func (export "_start")
              (table.init $t $e (i32.const 0) (i32.const 0) (i32.const 2)) (call $print32 (table.grow $t (ref.func $two) (i32.const 3)))
              (table.copy $t $fixed (i32.const 4) (i32.const 0) (i32.const 1)) (table.set $t (i32.const 0) (ref.null func))
              (memory.init $d (i32.const 0) (i32.const 0) (i32.const 8)) (data.drop $d) (elem.drop $e) (call $print (i64.load (i32.const 0)))
              (memory.init $kept (i32.const 0) (i32.const 0) (i32.const 8)) (call $print (i64.load (i32.const 0)))
              (call $print32 (table.grow $t (ref.null func) (i32.const 2))) (call $print32 (ref.is_null (table.get $t (i32.const 0))))
              (call $print32 (call_indirect $t (type $get) (i32.const 3))) (call $print32 (call_indirect $t (type $get) (i32.const 4)))
              (table.init $t $e (i32.const 0) (i32.const 0) (i32.const 1)))
            """),
        ["dropped data"] = ("out of bounds memory access", """
            (data $d "abcdefgh")
            (func (export "_start") (data.drop $d) (call $pause) (memory.init $d (i32.const 0) (i32.const 0) (i32.const 1)))
            """),
        ["start function"] = ("Exited", """
            (global $g (mut i32) (i32.const 0)) (start $first)
            (func $first (global.set $g (i32.add (global.get $g) (call $spin (i32.const 5)))) (call $print32 (global.get $g)))
            (func (export "_start") (call $print32 (global.get $g)))
            """),
        ["memories"] = ("Exited", """
            (memory $first 0 0) (memory $second 2) (data (memory $second) (i32.const 70000) "cleared")
            (func (export "_start")
              (i64.store $second (i32.const 70000) (i64.const 0)) (call $pause) (i32.const 9000000) (i64.load $second (i32.const 70000)) (drop (memory.grow $second (i32.const 200)))
              (i64.store $second (i64.add (i64.const 6))) (call $pause)
              (i64.store $main (i32.const 2000) (i64.load $second (i32.const 9000000)))
              (i32.store $main (i32.const 2008) (memory.grow $main (i32.const 54))) (call $pause) (i32.store $main (i32.const 2012) (memory.grow $main (i32.const 53)))
              (i64.store $main (i32.const 2016) (i64.const 0x10_0000_07d0)) (drop (call $write (i32.const 1) (i32.const 2016) (i32.const 1) (i32.const 2024))))
            """),
        ["tail calls"] = ("Exited", """
            (type $step (func (param i32) (result i32))) (table 1 funcref) (elem (i32.const 0) $even)
            (func $even (type $step) (if (i32.eqz (local.get 0)) (then (return_call $spin (i32.const 9)))) (return_call $odd (i64.const 4) (i32.sub (local.get 0) (i32.const 1))))
            (func $odd (param i64 i32) (result i32) (call $print (local.get 0)) (return_call_indirect (type $step) (local.get 1) (i32.const 0)))
            (func $now (result i32) (return_call $time (i32.const 7) (i64.const 0) (i32.const 0)))
            (func $last (call $print32 (call $now)))
            (func (export "_start") (call $print32 (call $even (i32.const 3))) (return_call $last))
            """),
        ["nested loops"] = ("Exited", $"""
            (func (export "_start") (local $n i32)
              {Repeat(6, _ => "(loop (local.set $n (i32.add (local.get $n) (i32.const 1)))")}
              (block (block (block (br_table 0 1 2 (i32.rem_u (local.get $n) (i32.const 3)))) (call $pause)) (call $print32 (local.get $n)))
              {Repeat(200, _ => "(nop)")}
              {Repeat(6, n => $"(br_if 0 (i32.lt_u (local.get $n) (i32.const {8 + (4 * n)}))))")})
            """),
        ["named trap"] = ("integer divide by zero", """
            (func $inner (param i32) (result i32) (i32.div_u (i32.const 1) (call $spin (local.get 0))))
            (func $outer (param i32) (result i32) (if (result i32) (local.get 0) (then (call $outer (i32.sub (local.get 0) (i32.const 1)))) (else (call $inner (i32.const 0)))))
            (func (export "_start") (drop (call $outer (i32.const 25))))
            """),
        ["unreachable after a call"] = ("unreachable", """(func $main (export "_start") (call $pause) (unreachable))"""),
        ["fault in a host call"] = ("fd_write: a pointer", """
            (func $main (export "_start") (call $pause) (drop (call $write (i32.const 1) (i32.const -1) (i32.const 1) (i32.const 0))))
            """),
    };

    public static TheoryData<string> Names => [.. All.Keys];

    public static IEnumerable<GuestModule> Modules => All.Keys.Select(name => Get(name).Module);

    /// <summary>The program, and a part of how it ends.</summary>
    public static (GuestModule Module, string Ending) Get(string name) => (ResumeRig.Program($"{All[name].Text} {Spin}"), All[name].Ending);

    public static string Repeat(int count, Func<int, string> text) => string.Join(' ', Enumerable.Range(0, count).Select(text));
}
