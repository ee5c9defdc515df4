using Kosto.Core.Text;

namespace Kosto.Sandbox.Modules;

/// <summary>Why a program is refused. Each cause continues a sentence that <see cref="GuestModule.Load"/> starts with the file's name.</summary>
internal static class ModuleRefusal
{
    public const string BuildHint = "Build it as a WASI preview 1 command: clang --target=wasm32-wasip1, cargo build --target wasm32-wasip1 or GOOS=wasip1 GOARCH=wasm go build.";

    public static KostoException Because(string cause, string? hint) => new(KostoError.InvalidProgram, cause, hint);

    public static KostoException Unsupported(string feature, string hint = "Build it without that feature.") =>
        Because($"uses {feature}, which Kosto does not support.", hint);

    public static KostoException GarbageCollection() => Unsupported("garbage collection (GC) types", "Build it for a target that keeps its heap in linear memory.");

    public static KostoException Component() =>
        Because("is a WebAssembly component (WASI preview 2 or later), and Kosto runs only core modules.", BuildHint);

    public static KostoException UnknownImport(string module, string name, ExternalKind kind) =>
        (module, name) is ("wasi", "thread-spawn")
            ? Threads()
            : Because(
                $"has an unknown import: the {kind.ToString().ToLowerInvariant()} {Printable.Line(module, 100)}.{Printable.Line(name, 100)}.",
                $"A program can import only the functions of {Preview1.ModuleName}. {BuildHint}");

    /// <summary>Names the feature that Wasmtime's validator found switched off, or else passes on its complaint.</summary>
    public static KostoException Invalid(string complaint)
    {
        // The validator quotes the module's own names in backticks, and they must not be mistaken for its words.
        var words = complaint.Contains("duplicate export", StringComparison.Ordinal) ? "" : complaint;
        bool Mentions(params string[] phrases) => phrases.Any(phrase => words.Contains(phrase, StringComparison.OrdinalIgnoreCase));

        return Mentions("threads", "shared memor") ? Threads()
            : Mentions("memory64", "64-bit") ? Unsupported("memory64 (64-bit memories or tables)", "Build it for wasm32.")
            : Mentions("legacy") ? Unsupported("legacy exceptions (try and catch)", "Build it with -mllvm -wasm-use-legacy-eh=false, or convert it with wasm-opt --translate-to-exnref.")
            : Mentions("stack switching", "stack-switching", "stack_switching") ? Unsupported("stack switching")
            : Mentions("custom page size", "custom-page-size") ? Unsupported("custom page sizes")
            : Mentions("gc ", "`gc`") ? GarbageCollection()
            : Because($"is not a valid WebAssembly module: {OneLine(complaint)}", "The file may be damaged or cut short. Build or copy it again.");
    }

    public static string OneLine(string complaint) =>
        Printable.Line(string.Join(' ', complaint.Split(['\n', ' '], StringSplitOptions.RemoveEmptyEntries)), 300);

    private static KostoException Threads() =>
        Unsupported("threads (shared memory or atomic instructions)", "Build it for a single thread: wasm32-wasip1 without -pthread, not wasm32-wasip1-threads.");
}
