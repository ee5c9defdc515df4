using Kosto.Core.Text;

namespace Kosto.Sandbox.Modules;

/// <summary>
/// Why a program is refused. Each cause continues a sentence that <see cref="GuestModule.Load"/> starts with the file's
/// name.
/// </summary>
internal static class ModuleRefusal
{
    /// <summary>How Wasmtime's validator speaks of each feature that is switched off. The first match counts.</summary>
    private static readonly (string[] Phrases, Func<KostoException> Refusal)[] Features =
    [
        (["threads", "shared memor"], Threads),
        (["memory64", "64-bit"], () => Unsupported("memory64 (64-bit memories or tables)", ModuleFault.Memory64)),
        (["legacy"], () => Unsupported("legacy exceptions (try and catch)", ModuleFault.LegacyExceptions)),
        (["stack switching", "stack-switching", "stack_switching"], () => Unsupported("stack switching")),
        (["custom page size", "custom-page-size"], () => Unsupported("custom page sizes")),
        (["gc ", "`gc`"], GarbageCollection),
    ];

    /// <param name="cause">The rest of the sentence.</param>
    /// <param name="reason">A <see cref="ModuleFault"/>, or one of the records beside it.</param>
    public static KostoException Because(string cause, object? reason) =>
        new(KostoError.InvalidProgram, cause) { Reason = reason };

    public static KostoException Unsupported(string feature, ModuleFault fault = ModuleFault.OtherFeature) =>
        Because($"uses {feature}, which Kosto does not support.", fault);

    public static KostoException GarbageCollection() =>
        Unsupported("garbage collection (GC) types", ModuleFault.GarbageCollection);

    public static KostoException Threads() => Unsupported("threads (shared memory)", ModuleFault.Threads);

    public static KostoException Component() => Because(
        "is a WebAssembly component (WASI preview 2 or later), and Kosto runs only core modules.", ModuleFault.Component);

    public static KostoException UnknownImport(string module, string name, ExternalKind kind)
    {
        if (module == "wasi" && name == "thread-spawn")
        {
            return Threads();
        }

        var import = $"{kind.ToString().ToLowerInvariant()} {Printable.Line(module, 100)}.{Printable.Line(name, 100)}";
        return Because($"has an unknown import: the {import}.", ModuleFault.UnknownImport);
    }

    /// <summary>
    /// Names the feature that Wasmtime's validator found switched off, or else passes on its complaint.
    /// </summary>
    public static KostoException Invalid(string complaint)
    {
        // The validator quotes the module's own names in backticks, and they must not be mistaken for its words.
        var words = complaint.Contains("duplicate export", StringComparison.Ordinal) ? "" : complaint;
        foreach (var (phrases, refusal) in Features)
        {
            if (phrases.Any(phrase => words.Contains(phrase, StringComparison.OrdinalIgnoreCase)))
            {
                return refusal();
            }
        }

        return Because($"is not a valid WebAssembly module: {OneLine(complaint)}", ModuleFault.Invalid);
    }

    public static string OneLine(string complaint) =>
        Printable.Line(string.Join(' ', complaint.Split(['\n', ' '], StringSplitOptions.RemoveEmptyEntries)), 300);
}
