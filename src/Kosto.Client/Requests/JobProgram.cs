using Kosto.Client.Local;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Programs;
using Kosto.Sandbox.Modules;

namespace Kosto;

/// <summary>
/// A WASI preview 1 program that the sandbox can run. It is validated once, never changes, and can serve any number of
/// jobs at a time.
/// </summary>
public sealed class JobProgram
{
    private bool? _needsSecondVersion;

    private JobProgram(GuestModule module, string name)
    {
        Module = module;
        Name = name;
    }

    /// <summary>What the guest sees as its own name, in <c>argv[0]</c>.</summary>
    public string Name { get; }

    internal GuestModule Module { get; }

    /// <summary>Tells programs apart. It is the digest that a receipt gives for the part <c>program</c>.</summary>
    internal Hash Identity => Module.Hash;

    /// <summary>Whether a runner of release 0.1.0 would refuse it.</summary>
    internal bool NeedsSecondVersion => _needsSecondVersion ??= !FirstRelease.Accepts(Module);

    /// <summary>
    /// Reads a module in the binary (<c>.wasm</c>) or text (<c>.wat</c>) format. Its name is the file's.
    /// </summary>
    /// <exception cref="KostoException">
    /// The file cannot be read, or is not a program that the sandbox can run.
    /// </exception>
    public static JobProgram FromFile(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        return new JobProgram(
            ProgramLoader.Load(SmallFile.ReadBytes(path, GuestModule.MaxBytes), path), Path.GetFileName(path));
    }

    /// <summary>Copies a module in the binary or text format.</summary>
    /// <param name="bytes">The module.</param>
    /// <param name="name">What the guest sees as its own name.</param>
    /// <exception cref="KostoException">It is not a program that the sandbox can run.</exception>
    public static JobProgram FromBytes(ReadOnlySpan<byte> bytes, string name = "program.wasm")
    {
        ArgumentNullException.ThrowIfNull(name);
        return new JobProgram(ProgramLoader.Load(bytes.ToArray(), name), name);
    }

    /// <summary>Reads a program, and checks a large one only the first time that this home folder sees it.</summary>
    internal static JobProgram FromFile(string path, Func<KostoHome> home)
    {
        var bytes = SmallFile.ReadBytes(path, GuestModule.MaxBytes);
        var module = ProgramLoader.LoadRemembering(
            bytes, path, () => LocalCodeCache.Open(home, Entropy.System, TimeProvider.System));
        return new JobProgram(module, Path.GetFileName(path));
    }
}
