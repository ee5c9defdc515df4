using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Modules;

public sealed class CompileLimitsTests
{
    private const string Unknown = "(i32.load (i32.const 0))";

    private static readonly Dictionary<string, Func<(string Body, string Declarations)>> Shapes = new()
    {
        ["deep blocks"] = () => (Times(20_001, "block ") + Times(20_001, "end "), ""),
        ["many locals"] = () => (Times(49_000, "(local i32)"), ""),
        ["wide table"] = () => ($"(block (br_table {Times(65_002, "0 ")} {Unknown}))", ""),
        ["many memories"] = () => ("", Times(16, "(memory 0)")),
        ["large tables"] = () => ("", "(table 6000000 funcref) (table 6000000 funcref)"),
        ["locals merged by nested loops"] = () => (Merging("loop ", $"(br_if 0 {Unknown}) end "), ""),
        ["locals merged by nested ifs"] = () => (Merging($"{Unknown} if ", "end "), ""),
        ["calls under many handlers"] = () => ($"block {Times(500, "try_table (catch_all 0) ")} {Times(500, "(call $main)")} {Times(501, "end ")}", ""),
        ["many indirect calls"] = () => (Times(30_000, "(call_indirect (local.get $i))"), "(table 1 funcref)"),
        ["wide calls"] = () => ($"unreachable {Times(1000, "(call $wide)")} unreachable", $"(func $wide (param {Times(1000, "i32 ")}) (result {Times(1000, "i32 ")}) unreachable)"),
    };

    [Theory]
    [InlineData("deep blocks", "20,001 nested blocks in function 0, and the limit is 20,000")]
    [InlineData("many locals", "49,001 locals")]
    [InlineData("wide table", "65,001 targets")]
    [InlineData("many memories", "17 memories")]
    [InlineData("large tables", "12,000,000 table elements")]
    [InlineData("locals merged by nested loops", "effort")]
    [InlineData("locals merged by nested ifs", "effort")]
    [InlineData("calls under many handlers", "effort")]
    [InlineData("many indirect calls", "effort")]
    [InlineData("wide calls", "effort")]
    public void Load_ModuleBuiltToBeSlowToCompile_IsRefused(string shape, string cause)
    {
        var (body, declarations) = Shapes[shape]();

        var error = Assert.Throws<KostoException>(() => Wat.Program(body, $"(memory 1) {declarations}"));

        Assert.Equal(KostoError.InvalidProgram, error.Error);
        Assert.Contains(cause, error.Message);
    }

    [Fact]
    public void Load_UnoptimizedCodeWithManyTemporaries_IsAccepted()
    {
        var temporaries = string.Concat(Enumerable.Range(1, 20_000).Select(local => $"(local.set {local} {Unknown}) (drop (local.get {local}))"));

        Assert.Single(Wat.Program($"{Times(20_000, "(local i32)")} {Times(200, "block ")} {temporaries} {Times(200, "end ")}", "(memory 1)").Layout.Functions);
    }

    [Fact]
    public void Run_ModuleAtTheLimitsOfMemoriesAndLocals_LeavesRoomForTheMeter() =>
        Assert.Equal(Outcome.Exited, Wat.Run(Times(CompileLimits.MaxLocals - 1, "(local i32)"), Times(CompileLimits.MaxMemories, "(memory 0)")).Outcome);

    private static string Merging(string opening, string closing)
    {
        var locals = Enumerable.Range(1, 500).ToList();
        return $"""
            {Times(500, "(local i32)")} {Times(500, opening)} {string.Concat(locals.Select(local => $"(local.set {local} (i32.add (local.get {local}) {Unknown}))"))}
            {Times(500, closing)} {string.Concat(locals.Select(local => $"(i32.store (i32.const 0) (local.get {local}))"))}
            """;
    }

    private static string Times(int count, string text) => string.Concat(Enumerable.Repeat(text, count));
}
