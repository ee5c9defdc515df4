using Kosto.Programs;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Modules;

public sealed class ObstaclesTests
{
    private const string Start = """(func (export "_start"))""";
    private const string Legacy = "(func try catch_all end)";

    [Theory]
    [InlineData("""(import "a" "b" (func)) (import "a" "Hc" (memory 1 1 shared))""", "Emscripten", "wasi-sdk")]
    [InlineData($"""(import "env" "invoke_ii" (func)) {Start} {Legacy}""", "Emscripten", "wasi-sdk")]
    [InlineData("""(import "env" "x" (table 1 funcref)) (func (export "emscripten_stack_init"))""", "Emscripten", "WASI")]
    [InlineData("""(import "./a_bg.js" "__wbindgen_throw" (func))""", "wasm-bindgen", "wasm32-wasip1")]
    [InlineData("""(import "gojs" "runtime.wasmExit" (func))""", "Go for JavaScript", "GOOS=wasip1")]
    [InlineData($"""(import "wasix_32v1" "futex_wait" (func)) {Start} (memory 1 1 shared)""", "WASIX", "WASI build")]
    [InlineData("""(import "rb-js-abi-host" "x" (func)) (func (export "_initialize"))""", "is a library", "command")]
    [InlineData($"(memory 1 1 shared) {Legacy}", "is a library", "main function")]
    [InlineData($"(memory 1 1 shared) {Start} {Legacy}", "threads", "without -pthread")]
    [InlineData($"""(import "env" "g" (global i32)) (import "env" "t" (tag)) {Start} {Legacy}""", "env.g", "only")]
    [InlineData($"""(import "wasi_snapshot_preview1" "sock_open" (func)) {Start}""", "sock_open", "no network")]
    [InlineData($"""(import "wasi_snapshot_preview1" "fd_dup" (func)) {Start}""", "fd_dup", "no such function")]
    [InlineData($"{Start} {Legacy}", "legacy exceptions", "--translate-to-exnref")]
    [InlineData($"{Start} (table 6000000 funcref) (table 6000000 funcref)", "table elements", "Link less")]
    public void Load_ModuleWithSeveralFaults_NamesTheOneThatNoOtherCureGetsPast(string parts, string cause, string hint)
    {
        var error = Assert.Throws<KostoException>(() => Wat.Load($"(module {parts})"));

        Assert.StartsWith("test.wat ", error.Message);
        Assert.Contains(cause, error.Message);
        Assert.Contains(hint, error.Hint);
    }

    [Fact]
    public void Load_EmscriptenBuildThatImportsOnlyWasi_IsAccepted() =>
        Assert.Equal(Outcome.Exited, Wat.Run("", $"""{Wat.Exit} (func (export "emscripten_stack_init"))""").Outcome);

    [Fact]
    public void TryRead_ModuleCutShortAnywhere_NeverSeesMoreThanItHolds()
    {
        var binary = Wat.Program("", $"{Wat.Exit} (memory 1)").Binary;

        var outlines = Enumerable.Range(0, binary.Length).Select(length => ModuleOutline.TryRead(binary[..length]));

        Assert.All(outlines, outline => Assert.InRange(outline?.Imports.Count ?? 0, 0, 1));
    }
}
