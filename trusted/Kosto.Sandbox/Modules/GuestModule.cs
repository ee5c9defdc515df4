using Kosto.Core.Jobs;
using Kosto.Core.Text;
using Kosto.Sandbox.Runtime;
using Wasmtime;

namespace Kosto.Sandbox.Modules;

/// <summary>A program that the sandbox can run. Only a valid module gets this far, so it cannot name anything that the meter adds.</summary>
internal sealed class GuestModule
{
    public const int MaxBytes = 256 << 20;
    public const string EntryPoint = "_start";

    private GuestModule(ModuleLayout layout) => Layout = layout;

    public ModuleLayout Layout { get; }

    /// <summary>The module in the binary format, also when it was given as text.</summary>
    public byte[] Binary => Layout.Binary;

    public IReadOnlyList<Import> Imports => Layout.Imports;

    /// <summary>Validates a program without compiling it, or throws with the cause and a hint.</summary>
    /// <param name="bytes">A module in the binary or the text format. It must not change afterwards.</param>
    /// <param name="fileName">Names the program in an error.</param>
    /// <param name="memoryBytes">The job's memory.</param>
    public static GuestModule Load(byte[] bytes, string fileName, long memoryBytes = Terms.MaxMemoryBytes) => Naming(fileName, () =>
    {
        var binary = ToBinary(bytes);
        if (Module.Validate(Engines.Standard, binary) is { } complaint)
        {
            throw ModuleRefusal.Invalid(complaint);
        }

        var layout = new ModuleLayout(binary);
        layout.Imports.ForEach(CheckImport);
        CheckEntryPoint(layout);
        CompileLimits.Check(layout);
        return new GuestModule(layout).CheckMemory(memoryBytes);
    });

    /// <summary>Throws unless the program's memories, as it starts, fit in the job's.</summary>
    public void RequireMemory(long memoryBytes) => Naming("The program", () => CheckMemory(memoryBytes));

    private static GuestModule Naming(string fileName, Func<GuestModule> check)
    {
        try
        {
            return check();
        }
        catch (KostoException refusal)
        {
            throw ModuleRefusal.Because($"{Printable.Line(fileName)} {refusal.Message}", refusal.Hint);
        }
    }

    private GuestModule CheckMemory(long memoryBytes)
    {
        var neededBytes = Layout.InitialPages * ModuleLayout.PageBytes;
        return neededBytes <= memoryBytes ? this : throw ModuleRefusal.Because(
            $"starts with {neededBytes >> 10} KiB of memory, and the job has only {memoryBytes >> 10} KiB.",
            neededBytes <= Terms.MaxMemoryBytes ? $"Pass --memory {(neededBytes + (1 << 20) - 1) >> 20}MiB or more." : "A job has at most 4 GiB. Build it with less initial memory.");
    }

    private static byte[] ToBinary(byte[] bytes) => bytes switch
    {
        { Length: > MaxBytes } => throw ModuleRefusal.Because($"is larger than the limit of {MaxBytes >> 20} MiB.", "Strip its debug information, and pass large data as input."),
        [0, (byte)'a', (byte)'s', (byte)'m', _, _, 1, 0, ..] => throw ModuleRefusal.Component(),
        [0, (byte)'a', (byte)'s', (byte)'m', ..] => bytes,
        _ => ToBinary(TextFormat.Assemble(bytes)),
    };

    private static void CheckImport(Import import)
    {
        if (import.Module is not (Preview1.ModuleName or Preview1.OldModuleName) || !Preview1.Signatures.TryGetValue(import.Name, out var expected))
        {
            throw ModuleRefusal.UnknownImport(import.Module, import.Name, ExternalKind.Function);
        }

        if (!import.Type.Matches(expected))
        {
            throw ModuleRefusal.Because(
                $"imports {import.Module}.{import.Name} with the wrong type: {Printable.Line(import.Type.ToString(), 200)}.", $"In WASI preview 1 it is {expected}.");
        }
    }

    private static void CheckEntryPoint(ModuleLayout layout)
    {
        if (layout.Exports.Find(export => export.Name == EntryPoint) is not { Kind: ExternalKind.Function } entry)
        {
            throw ModuleRefusal.Because($"does not export a function named {EntryPoint}.", $"A library or reactor has nowhere to start. {ModuleRefusal.BuildHint}");
        }

        if (layout.TypeOf(entry.Index) is not { Parameters: [], Results: [] } and var type)
        {
            throw ModuleRefusal.Because(
                $"exports {EntryPoint} with the wrong type: {Printable.Line(type.ToString(), 200)}.", "It must take and return nothing. Call proc_exit to give an exit code.");
        }
    }
}
