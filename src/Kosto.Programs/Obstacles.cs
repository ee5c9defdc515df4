using Kosto.Core.Text;
using Kosto.Sandbox.Modules;

namespace Kosto.Programs;

/// <summary>
/// Finds what really keeps a refused module from running. The sandbox names the first fault that it meets, and mending
/// that is wasted work if the module was made for another host, or is not a program at all.
/// </summary>
internal static class Obstacles
{
    private const string LookForWasi = "No option or conversion helps. Look for a WASI build of it";

    private static readonly string[] EmscriptenPrefixes =
        ["emscripten_", "_emscripten_", "__syscall_", "invoke_", "_embind_", "_emval_"];

    /// <summary>The refusal to give in place of the sandbox's, or null if that one is the deepest.</summary>
    public static KostoException? Deepest(byte[] binary, string fileName, object? reason)
    {
        var isUnreadable = reason is ModuleFault.Invalid or ModuleFault.TooLarge or ModuleFault.Component;
        if (isUnreadable || ModuleOutline.TryRead(binary) is not { } outline)
        {
            return null;
        }

        var refusal = ForOtherHost(outline) ?? ForLibrary(outline) ?? ForThreads(outline) ?? ForImport(outline);
        return refusal is null
            ? null
            : new KostoException(refusal.Error, $"{Printable.Line(fileName)} {refusal.Message}", refusal.Hint)
            {
                Reason = refusal.Reason,
            };
    }

    private static KostoException? ForOtherHost(ModuleOutline outline)
    {
        var foreign = outline.Imports.FindAll(import => !IsWasi(import.Module));
        if (foreign.Count == 0)
        {
            return null;
        }

        // An optimized Emscripten build shortens its one module of imports to "a", and their names to a letter or two.
        var names = foreign.Select(import => import.Name).Concat(outline.Exports.Select(export => export.Name));
        if (names.Any(IsEmscriptens) || foreign.TrueForAll(import => import is { Module: "a", Name.Length: <= 3 }))
        {
            return Refusal(
                "was built with Emscripten, and cannot run without the JavaScript that came with it.",
                $"{LookForWasi}, or build its source with wasi-sdk.");
        }

        if (foreign.Exists(import => import.Name.StartsWith("__wbindgen", StringComparison.Ordinal)
            || import.Name.StartsWith("__wbg_", StringComparison.Ordinal)))
        {
            return Refusal(
                "was built with wasm-bindgen, and cannot run without the JavaScript that came with it.",
                $"{LookForWasi}, or give it a main function and build it with cargo build --target wasm32-wasip1.");
        }

        if (foreign.Exists(import => import.Module is "gojs" or "go"))
        {
            return Refusal("was built by Go for JavaScript.", "Build it with GOOS=wasip1 in place of GOOS=js.");
        }

        return foreign.Exists(import => import.Module.StartsWith("wasix_", StringComparison.Ordinal))
            ? Refusal("was built for WASIX, Wasmer's extension of WASI.", $"{LookForWasi}. {ProgramHints.Build}")
            : null;
    }

    private static KostoException? ForLibrary(ModuleOutline outline) =>
        outline.Exports.Contains((GuestModule.EntryPoint, ExternalKind.Function))
            ? null
            : Refusal(
                $"is a library and not a program: it does not export a function named {GuestModule.EntryPoint}.",
                "It waits for a host to call its functions. Look for a command build of it, or link its source with a "
                    + $"main function. {ProgramHints.Build}");

    private static KostoException? ForThreads(ModuleOutline outline) =>
        outline.HasSharedMemory || outline.Imports.Exists(import => import is ("wasi", "thread-spawn", _))
            ? ModuleRefusal.Threads()
            : null;

    private static KostoException? ForImport(ModuleOutline outline)
    {
        var unknown = outline.Imports.FindAll(import =>
            !IsWasi(import.Module)
            || import.Kind != ExternalKind.Function
            || !Preview1.Signatures.ContainsKey(import.Name));
        if (unknown is not [var (module, name, kind), ..])
        {
            return null;
        }

        var refusal = ModuleRefusal.UnknownImport(module, name, kind);
        if (!IsWasi(module))
        {
            return refusal;
        }

        var hint = name.StartsWith("sock_", StringComparison.Ordinal)
            ? "That is another runtime's extension for sockets, and a job has no network. Build it without networking."
            : "WASI preview 1 has no such function: it is another runtime's extension. Build it without that.";
        return Refusal(refusal.Message, hint);
    }

    private static bool IsWasi(string module) => module is Preview1.ModuleName or Preview1.OldModuleName;

    private static bool IsEmscriptens(string name) =>
        Array.Exists(EmscriptenPrefixes, prefix => name.StartsWith(prefix, StringComparison.Ordinal));

    private static KostoException Refusal(string cause, string hint) => new(KostoError.InvalidProgram, cause, hint);
}
