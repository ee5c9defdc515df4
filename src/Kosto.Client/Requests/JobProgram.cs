using Kosto.Common.Text;
using Kosto.Programs;
using Kosto.Sandbox.Modules;

namespace Kosto;

/// <summary>
/// A WASI preview 1 program that the sandbox can run. It is validated once, never changes, and can serve any number of
/// jobs at a time.
/// </summary>
public sealed class JobProgram
{
    private JobProgram(byte[] bytes, string name, string source)
    {
        Module = ProgramLoader.Load(bytes, source);
        Name = name;
    }

    /// <summary>What the guest sees as its own name, in <c>argv[0]</c>.</summary>
    public string Name { get; }

    internal GuestModule Module { get; }

    /// <summary>
    /// Reads a module in the binary (<c>.wasm</c>) or text (<c>.wat</c>) format. Its name is the file's.
    /// </summary>
    /// <exception cref="KostoException">
    /// The file cannot be read, or is not a program that the sandbox can run.
    /// </exception>
    public static JobProgram FromFile(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        return new JobProgram(SmallFile.ReadBytes(path, GuestModule.MaxBytes), Path.GetFileName(path), path);
    }

    /// <summary>Copies a module in the binary or text format.</summary>
    /// <param name="bytes">The module.</param>
    /// <param name="name">What the guest sees as its own name.</param>
    /// <exception cref="KostoException">It is not a program that the sandbox can run.</exception>
    public static JobProgram FromBytes(ReadOnlySpan<byte> bytes, string name = "program.wasm")
    {
        ArgumentNullException.ThrowIfNull(name);
        return new JobProgram(bytes.ToArray(), name, name);
    }
}
