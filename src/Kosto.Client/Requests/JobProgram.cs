using Kosto.Client.Local;
using Kosto.Client.Python;
using Kosto.Client.Requests;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Core.Text;
using Kosto.Programs;
using Kosto.Sandbox.Modules;

namespace Kosto;

/// <summary>
/// A WASI preview 1 program that the sandbox can run, or a Python script with its interpreter. It is read and validated
/// once, never changes, and can serve any number of jobs at a time.
/// </summary>
public sealed class JobProgram
{
    private readonly Lazy<Hash> _identity;
    private readonly Lazy<bool> _needsSecondVersion;

    internal JobProgram(GuestModule module, string name, Script? script = null)
    {
        Module = module;
        Name = name;
        Script = script;
        _identity = new(() => script?.IdentityWith(module.Hash) ?? module.Hash);
        _needsSecondVersion = new(() => script is not null || !FirstRelease.Accepts(module));
    }

    /// <summary>What the guest sees as its own name, in <c>argv[0]</c>.</summary>
    public string Name { get; }

    /// <summary>For a script, its interpreter.</summary>
    internal GuestModule Module { get; }

    /// <summary>Null unless it is a script.</summary>
    internal Script? Script { get; }

    /// <summary>Tells programs apart. It is the digest that a receipt gives for the part <c>program</c>.</summary>
    internal Hash Identity => _identity.Value;

    /// <summary>Whether a runner of release 0.1.0 would refuse it.</summary>
    internal bool NeedsSecondVersion => _needsSecondVersion.Value;

    /// <summary>
    /// Reads a module in the binary (<c>.wasm</c>) or text (<c>.wat</c>) format, or a Python script (<c>.py</c>) as
    /// <see cref="FromPython"/> does. Its name is the file's.
    /// </summary>
    /// <exception cref="KostoException">
    /// The file cannot be read, or is not a program that the sandbox can run.
    /// </exception>
    public static JobProgram FromFile(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        var bytes = SmallFile.ReadBytes(path, GuestModule.MaxBytes);
        return IsPython(path, bytes)
            ? OfPython(path, PythonScript.FromFile(path, bytes, []), KostoHome.FromEnvironment())
            : new JobProgram(ProgramLoader.Load(bytes, path), Path.GetFileName(path));
    }

    /// <summary>
    /// Reads a Python script, with the modules and packages beside it. The interpreter must have been installed with
    /// <c>kosto runtime install python</c>.
    /// </summary>
    /// <param name="path">The script.</param>
    /// <param name="libraries">Folders of pure-Python packages, as <c>pip install --target</c> leaves them.</param>
    /// <param name="home">The home folder that has the interpreter. See <see cref="KostoClientOptions.Home"/>.</param>
    /// <exception cref="KostoException">
    /// A file cannot be read, the files pass their limits, or the interpreter is not installed.
    /// </exception>
    public static JobProgram FromPython(string path, IEnumerable<string>? libraries = null, string? home = null)
    {
        ArgumentNullException.ThrowIfNull(path);
        var script = PythonScript.FromFile(path, SmallFile.ReadBytes(path, GuestModule.MaxBytes), [.. libraries ?? []]);
        return OfPython(path, script, home is null ? KostoHome.FromEnvironment() : new KostoHome(home));
    }

    /// <summary>Copies a module in the binary or text format, or a Python script without any modules.</summary>
    /// <param name="bytes">The module or the script.</param>
    /// <param name="name">What the guest sees as its own name. That of a script ends in <c>.py</c>.</param>
    /// <exception cref="KostoException">It is not a program that the sandbox can run.</exception>
    public static JobProgram FromBytes(ReadOnlySpan<byte> bytes, string name = "program.wasm")
    {
        ArgumentNullException.ThrowIfNull(name);
        return IsPython(name, bytes)
            ? OfPython(name, PythonScript.FromBytes(name, bytes.ToArray()), KostoHome.FromEnvironment())
            : new JobProgram(ProgramLoader.Load(bytes.ToArray(), name), name);
    }

    /// <summary>Reads a program, and checks a large one only the first time that this home folder sees it.</summary>
    /// <param name="path">A module or a script.</param>
    /// <param name="libraries">For a script.</param>
    /// <param name="home">Is asked for only when it is needed.</param>
    /// <param name="loadPython">Gives the interpreter, once the script has been read without fault.</param>
    internal static JobProgram FromFile(
        string path, IReadOnlyList<string> libraries, Func<KostoHome> home, Func<GuestModule> loadPython)
    {
        var bytes = SmallFile.ReadBytes(path, GuestModule.MaxBytes);
        if (ScriptIn(path, bytes, libraries) is { } script)
        {
            return new JobProgram(loadPython(), Path.GetFileName(path), script);
        }

        var module = ProgramLoader.LoadRemembering(
            bytes, path, () => LocalCodeCache.Open(home, Entropy.System, TimeProvider.System));
        return new JobProgram(module, Path.GetFileName(path));
    }

    /// <summary>The <see cref="Identity"/> of the program in a file. A script's needs no interpreter.</summary>
    internal static Hash IdentityOf(string path, IReadOnlyList<string> libraries)
    {
        var bytes = SmallFile.ReadBytes(path, GuestModule.MaxBytes);
        return ScriptIn(path, bytes, libraries)?.IdentityWith(PythonRuntime.ModuleHash)
            ?? ProgramLoader.Load(bytes, path).Hash;
    }

    private static bool IsPython(string path, ReadOnlySpan<byte> bytes) =>
        PythonScript.IsNamedAsOne(path) && !ProgramLoader.IsBinary(bytes);

    private static Script? ScriptIn(string path, byte[] bytes, IReadOnlyList<string> libraries)
    {
        if (IsPython(path, bytes))
        {
            return PythonScript.FromFile(path, bytes, libraries);
        }

        return libraries.Count == 0 ? null : throw new KostoException(
            KostoError.InvalidInput,
            $"--lib adds Python packages, and {Printable.Line(path)} is not a Python script.",
            "Pass files to a module with --dir.");
    }

    private static JobProgram OfPython(string path, Script script, KostoHome home) =>
        new(new PythonRuntime(home).Load(), Path.GetFileName(path), script);
}
