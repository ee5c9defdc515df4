using System.Text;
using Kosto.Programs;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Sandbox.Tests.Runtime;

/// <summary>Runs small programs written as text, with two host calls: <c>proc_exit</c>, and <c>sched_yield</c>.</summary>
internal static class Wat
{
    public const long YieldUnits = 100;
    public const string Exit = """(import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))""";
    public const string Yield = """(import "wasi_snapshot_preview1" "sched_yield" (func $yield (result i32)))""";

    public static GuestOptions Options { get; } = OnYield(() => { });

    public static GuestOptions OnYield(Action effect) => new()
    {
        DefineImports = (linker, meter) =>
        {
            linker.DefineFunction(Preview1.ModuleName, "proc_exit", (Action<int>)(code => throw meter.Exit(code)));
            linker.DefineFunction(Preview1.ModuleName, "sched_yield", () =>
            {
                meter.Charge(YieldUnits);
                effect();
                return 0;
            });
        },
    };

    public static GuestModule Load(string text) => ProgramLoader.Load(Encoding.UTF8.GetBytes(text), "test.wat");

    /// <summary>A module whose <c>_start</c> has this body and one local, <c>$i</c>.</summary>
    public static GuestModule Program(string body, string declarations = "") =>
        Load($"""(module {declarations} (func $main (export "_start") (local $i i32) {body}))""");

    /// <summary>The result, with the price of loading taken out of its units.</summary>
    public static GuestResult Run(GuestModule module, GuestOptions options = null)
    {
        var result = GuestHost.Run(module, options ?? Options);
        return result with { Units = new Units(result.Units.Count - Tariff.Loading(module)) };
    }

    public static GuestResult Run(string body, string declarations = "", GuestOptions options = null) => Run(Program(body, declarations), options);

    /// <summary>A loop that costs 7 units a turn besides its body.</summary>
    public static string Repeat(int turns, string body = "") =>
        $"(loop $again {body} (br_if $again (i32.ne (local.tee $i (i32.add (local.get $i) (i32.const 1))) (i32.const {turns}))))";
}
