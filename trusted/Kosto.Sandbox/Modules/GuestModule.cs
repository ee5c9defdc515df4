using Kosto.Core.Jobs;
using Kosto.Core.Text;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension;
using Wasmtime;

namespace Kosto.Sandbox.Modules;

/// <summary>
/// A program that the sandbox can run. Only a valid module gets this far, so it cannot name anything that the meter
/// adds.
/// </summary>
internal sealed class GuestModule
{
    public const int MaxBytes = 256 << 20;
    public const string EntryPoint = "_start";

    private readonly Lazy<string?> _whyNotCheckpointable;
    private Hash? _hash;

    private GuestModule(ModuleLayout layout)
    {
        Layout = layout;
        _whyNotCheckpointable = new Lazy<string?>(() => SuspensionLimits.FindObstacle(layout));
    }

    public ModuleLayout Layout { get; }

    public byte[] Binary => Layout.Binary;

    public Hash Hash => _hash ??= Hash.Of(Binary);

    public IReadOnlyList<Import> Imports => Layout.Imports;

    /// <summary>Why the program cannot be stopped and resumed, as a clause for its user, or null if it can.</summary>
    public string? WhyNotCheckpointable => _whyNotCheckpointable.Value;

    /// <summary>Validates a program without compiling it, or throws with the cause.</summary>
    /// <param name="binary">A module in the binary format. It must not change afterwards.</param>
    /// <param name="fileName">Names the program in an error.</param>
    /// <param name="memoryBytes">The job's memory.</param>
    /// <param name="hash">The binary's hash, if the caller has computed it already.</param>
    public static GuestModule Load(
        byte[] binary, string fileName, long memoryBytes = Terms.MaxMemoryBytes, Hash? hash = null) =>
        Naming(fileName, () => new GuestModule(Check(binary)) { _hash = hash }.CheckMemory(memoryBytes));

    /// <summary>
    /// For a binary with this hash that <see cref="Load"/> has accepted before. Nothing is checked again.
    /// </summary>
    public static GuestModule OfAccepted(byte[] binary, Hash hash) => new(new ModuleLayout(binary)) { _hash = hash };

    /// <summary>Throws unless the program's memories, as it starts, fit in the job's.</summary>
    public GuestModule RequireMemory(long memoryBytes) => Naming("The program", () => CheckMemory(memoryBytes));

    private static ModuleLayout Check(byte[] binary)
    {
        CheckSizeAndKind(binary);
        if (Module.Validate(Engines.Standard, binary) is { } complaint)
        {
            throw ModuleRefusal.Invalid(complaint);
        }

        var layout = new ModuleLayout(binary);
        layout.Imports.ForEach(CheckImport);
        CheckEntryPoint(layout);
        CompileLimits.Check(layout);
        return layout;
    }

    private static GuestModule Naming(string fileName, Func<GuestModule> check)
    {
        try
        {
            return check();
        }
        catch (KostoException refusal)
        {
            throw ModuleRefusal.Because($"{Printable.Line(fileName)} {refusal.Message}", refusal.Reason);
        }
    }

    private GuestModule CheckMemory(long memoryBytes)
    {
        var neededBytes = Layout.InitialPages * ModuleLayout.PageBytes;
        return neededBytes <= memoryBytes ? this : throw ModuleRefusal.Because(
            $"starts with {neededBytes >> 10} KiB of memory, and the job has only {memoryBytes >> 10} KiB.",
            new TooMuchInitialMemory(neededBytes));
    }

    private static void CheckSizeAndKind(byte[] binary)
    {
        if (binary.Length > MaxBytes)
        {
            throw ModuleRefusal.Because($"is larger than the limit of {MaxBytes >> 20} MiB.", ModuleFault.TooLarge);
        }

        if (binary is [0, (byte)'a', (byte)'s', (byte)'m', _, _, 1, 0, ..])
        {
            throw ModuleRefusal.Component();
        }
    }

    private static void CheckImport(Import import)
    {
        if (import.Module is not (Preview1.ModuleName or Preview1.OldModuleName)
            || !Preview1.Signatures.TryGetValue(import.Name, out var expected))
        {
            throw ModuleRefusal.UnknownImport(import.Module, import.Name, ExternalKind.Function);
        }

        if (!import.Type.Matches(expected))
        {
            throw ModuleRefusal.Because(
                $"imports {import.Module}.{import.Name} with the wrong type: {Printable.Line(import.Type.ToString(), 200)}.",
                new WrongImportType($"{expected}"));
        }
    }

    private static void CheckEntryPoint(ModuleLayout layout)
    {
        if (layout.Exports.Find(export => export.Name == EntryPoint) is not { Kind: ExternalKind.Function } entry)
        {
            throw ModuleRefusal.Because($"does not export a function named {EntryPoint}.", ModuleFault.NoEntryPoint);
        }

        var type = layout.TypeOf(entry.Index);
        if (type is not { Parameters: [], Results: [] })
        {
            throw ModuleRefusal.Because(
                $"exports {EntryPoint} with the wrong type: {Printable.Line(type.ToString(), 200)}.",
                ModuleFault.WrongEntryPointType);
        }
    }
}
