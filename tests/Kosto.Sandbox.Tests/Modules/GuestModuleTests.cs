using System.Text;
using Kosto.Core.Cache;
using Kosto.Programs;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Modules;

public sealed class GuestModuleTests
{
    private const string Start = """(func (export "_start"))""";

    [Theory]
    [InlineData("", "the file is empty")]
    [InlineData("hello", "is not WebAssembly")]
    [InlineData("\u007fELF\u0002", "native executable")]
    [InlineData("#!/bin/sh", "script")]
    [InlineData("\0asm\u0001\0\0\0\u0001\u0005", "is not a valid WebAssembly module")]
    [InlineData("\0asm\u0002\0\0\0", "is not a valid WebAssembly module")]
    [InlineData("\0asm\r\0\u0001\0", "component")]
    [InlineData("(component)", "component")]
    [InlineData("(module\n  (func i32.frob))", "at line 2:9")]
    [InlineData($"(module {Start} (func i32.add))", "type mismatch")]
    [InlineData($"(module {Start} (memory 1 1 shared))", "threads")]
    [InlineData($"""(module (import "wasi" "thread-spawn" (func (param i32) (result i32))) {Start})""", "threads")]
    [InlineData($"(module {Start} (memory i64 1))", "memory64")]
    [InlineData($"(module {Start} (table i64 1 funcref))", "memory64")]
    [InlineData($"(module {Start} (type (struct)))", "garbage collection")]
    [InlineData($"(module {Start} (type (array i8)))", "garbage collection")]
    [InlineData($"(module {Start} (rec (type (func)) (type (func))))", "garbage collection")]
    [InlineData($"(module {Start} (type (sub (func))))", "garbage collection")]
    [InlineData($"(module {Start} (func (local anyref)))", "garbage collection")]
    [InlineData($"(module {Start} (func (drop (ref.i31 (i32.const 1)))))", "garbage collection")]
    [InlineData($"(module {Start} (func try catch_all end))", "legacy exceptions")]
    [InlineData($"(module {Start} (type $f (func)) (type (cont $f)))", "stack switching")]
    [InlineData($"(module {Start} (memory 1 (pagesize 1)))", "custom page sizes")]
    [InlineData($"""(module {Start} (func (export "threads") (export "threads")))""", "duplicate export")]
    [InlineData("(module)", "does not export a function named _start")]
    [InlineData("""(module (memory (export "_start") 1))""", "does not export a function named _start")]
    [InlineData("""(module (func (export "_start") (param i32)))""", "_start with the wrong type: (i32) -> ()")]
    [InlineData($"""(module (import "env" "sin" (func)) {Start})""", "unknown import: the function env.sin")]
    [InlineData($"""(module (import "env" "memory" (memory 1)) {Start})""", "unknown import: the memory env.memory")]
    [InlineData($"""(module (import "wasi_snapshot_preview1" "sock_open" (func)) {Start})""", "unknown import: the function wasi_snapshot_preview1.sock_open")]
    [InlineData($"""(module (import "a\1b[2J" "b" (func)) {Start})""", @"a\u001b[2J.b")]
    [InlineData($"""(module (import "wasi_snapshot_preview1" "fd_close" (func (param i64) (result i32))) {Start})""", "fd_close with the wrong type: (i64) -> (i32)")]
    [InlineData($"(module {Start} (memory 17))", "starts with 1088 KiB of memory, and the job has only 1024 KiB")]
    public void Load_ProgramThatCannotRun_NamesTheFileTheCauseAndAHint(string content, string cause)
    {
        var error = Assert.Throws<KostoException>(() => ProgramLoader.Load(Encoding.UTF8.GetBytes(content), "job.wasm", memoryBytes: 1 << 20));

        Assert.Equal(KostoError.InvalidProgram, error.Error);
        Assert.StartsWith("job.wasm ", error.Message);
        Assert.Contains(cause, error.Message);
        Assert.NotEmpty(error.Hint);
    }

    [Fact]
    public void LoadRemembering_LargeProgram_IsRememberedOnlyIfItWasAccepted()
    {
        var verdicts = new Verdicts();
        byte[] Large(string rest) => Wasmtime.Module.ConvertText($"(module (memory 17) (data (i32.const 0) \"{new string('x', 1 << 20)}\") {rest})");
        GuestModule Load(byte[] binary) => ProgramLoader.LoadRemembering(binary, "large.wasm", () => verdicts);

        var (first, second) = (Load(Large(Start)), Load(Large(Start)));
        Assert.Contains("is a library", Assert.Throws<KostoException>(() => Load(Large(""))).Message);
        Assert.Throws<KostoException>(() => Load(Large("")));

        Assert.Equal((Hash.Of(Large(Start)), first.Hash), (first.Hash, second.Hash));
        Assert.Equal(Outcome.Exited, Wat.Run(second).Outcome);
        Assert.Equal(1, verdicts.Puts);
    }

    private sealed class Verdicts : ICodeCache
    {
        private readonly Dictionary<Hash, byte[]> _entries = [];

        public int Puts { get; private set; }

        public Memory<byte> Get(Hash key) => _entries.GetValueOrDefault(key);

        public void Put(Hash key, byte[] entry)
        {
            _entries[key] = entry;
            Puts++;
        }
    }

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-32", true)]
    public void Load_TextAsEditorsSaveIt_GivesTheSameModule(string encodingName, bool withMark)
    {
        const string Text = $"\r\n;; café\r\n(module\r\n\t{Start})\r\n";
        var encoding = Encoding.GetEncoding(encodingName);

        Assert.Equal(Wat.Load($"(module {Start})").Binary, ProgramLoader.Load([.. withMark ? encoding.Preamble : [], .. encoding.GetBytes(Text)], "a.wat").Binary);
    }

    [Fact]
    public void Signatures_EveryFunctionOfPreview1_MatchStockWasmtimes()
    {
        var imports = Preview1.Signatures.Select(pair =>
            $"""(import "{Preview1.ModuleName}" "{pair.Key}" (func {pair.Value.ToString().Replace(",", "").Replace(") -> (", ") [result ").Replace("(", "(param ").Replace('[', '(')}))""");
        using var module = Wasmtime.Module.FromBytes(Engines.Standard, "all", Wat.Program("", string.Concat(imports)).Binary);
        using var store = new Wasmtime.Store(Engines.Standard);
        using var linker = new Wasmtime.Linker(Engines.Standard);
        linker.DefineWasi();

        Assert.NotNull(linker.Instantiate(store, module));
        Assert.Equal(46, Preview1.Signatures.Count);
    }
}
