using Kosto.Core.Jobs;
using Kosto.Sandbox.Modules;

namespace Kosto.Programs;

/// <summary>
/// What to do about a refusal of the sandbox. The words are here so that changing one changes no measurement.
/// </summary>
internal static class ProgramHints
{
    public const string Build = "Build it as a WASI preview 1 command: clang --target=wasm32-wasip1, "
        + "cargo build --target wasm32-wasip1 or GOOS=wasip1 GOARCH=wasm go build.";

    /// <summary>Calls into the sandbox, and adds a hint to its refusal.</summary>
    public static T Around<T>(Func<T> sandboxCall)
    {
        try
        {
            return sandboxCall();
        }
        catch (KostoException error) when (For(error.Reason) is { } hint)
        {
            throw new KostoException(error.Error, error.Message, hint, error.InnerException);
        }
    }

    private static string? For(object? reason) => reason switch
    {
        ModuleFault.Invalid => "The file may be damaged or cut short. Build or copy it again.",
        ModuleFault.TooLarge => "Strip its debug information, and pass large data as input.",
        ModuleFault.TooCostlyToCompile or ModuleFault.FunctionTooLarge =>
            "Build it with optimization, or split its largest functions.",
        ModuleFault.TooManyParts => "Link less into it, or remove what it does not use with wasm-opt -O.",
        ModuleFault.Component => Build,
        ModuleFault.UnknownImport => $"A program can import only the functions of {Preview1.ModuleName}. {Build}",
        ModuleFault.WrongEntryPointType => "It must take and return nothing. Call proc_exit to give an exit code.",
        ModuleFault.Threads =>
            "Build it for a single thread: wasm32-wasip1 without -pthread, not wasm32-wasip1-threads.",
        ModuleFault.Memory64 => "Build it for wasm32.",
        ModuleFault.LegacyExceptions =>
            "Build it with -mllvm -wasm-use-legacy-eh=false, or convert it with wasm-opt --translate-to-exnref.",
        ModuleFault.GarbageCollection => "Build it for a target that keeps its heap in linear memory.",
        ModuleFault.OtherFeature => "Build it without that feature.",
        WrongImportType import => $"In WASI preview 1 it is {import.Expected}.",
        TooMuchInitialMemory { NeededBytes: > Terms.MaxMemoryBytes } =>
            "A job has at most 4 GiB. Build it with less initial memory.",
        TooMuchInitialMemory memory => $"Pass --memory {(memory.NeededBytes + (1 << 20) - 1) >> 20}MiB or more.",
        HostShortage.Compiling => "Check that it has enough free memory.",
        HostShortage.Running => "Free some memory, or lower --memory.",
        _ => null,
    };
}
