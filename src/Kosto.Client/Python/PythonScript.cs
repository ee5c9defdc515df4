using System.Globalization;
using System.Text;
using Kosto.Client.Requests;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Client.Python;

/// <summary>
/// Gathers what a Python script brings into a job. Its folder there holds the launcher, the script and its modules in
/// <c>src</c>, each library in <c>lib/N</c>, and the empty <c>tmp</c>.
/// </summary>
internal static class PythonScript
{
    public const string Libraries = "lib";

    private const string Launcher = "launch.py";
    private const string Explainer = "explain.py";

    public static bool IsNamedAsOne(string path) => path.EndsWith(".py", StringComparison.OrdinalIgnoreCase);

    /// <param name="path">The script. The modules beside it come along.</param>
    /// <param name="source">The content of that file.</param>
    /// <param name="libraries">Folders of packages, of which the first that has a package supplies it.</param>
    public static Script FromFile(string path, byte[] source, IReadOnlyList<string> libraries)
    {
        var sources = PythonModules.Collect(path, PythonSource.OfScript(source, path));
        var library = new PythonLibraries();
        var script = Assemble(Path.GetFileName(path), sources, [.. libraries.Select(library.Read)]);
        return script with { Warnings = library.Warnings() };
    }

    public static Script FromBytes(string name, byte[] source)
    {
        if (!FileLimits.IsName(name))
        {
            throw new KostoException(
                KostoError.InvalidInput, $"'{name}' is not a file's name.", "Give one such as main.py.");
        }

        return Assemble(name, new ProgramFolder { Files = { [name] = PythonSource.OfScript(source, name) } }, []);
    }

    private static Script Assemble(string name, ProgramFolder sources, IReadOnlyList<ProgramFolder> libraries)
    {
        var numbered = new ProgramFolder();
        for (var index = 0; index < libraries.Count; index++)
        {
            numbered.Folders.Add(index.ToString(CultureInfo.InvariantCulture), libraries[index]);
        }

        var folder = new ProgramFolder
        {
            Files = { [Launcher] = Embedded(Launcher), [Explainer] = Embedded(Explainer) },
            Folders =
            {
                [ScriptFiles.Sources] = sources,
                [ScriptFiles.Temporary] = new ProgramFolder(),
                [Libraries] = numbered,
            },
        };

        // -B writes no __pycache__, and -s keeps a folder named ~ in the data from supplying packages.
        return new Script(["python", "-B", "-s", "-X", "utf8", $"/{ScriptFiles.Folder}/{Launcher}", name], folder);
    }

    /// <summary>A script's identity covers these files, so they must not depend on how Git checked them out.</summary>
    private static byte[] Embedded(string name)
    {
        using var resource = typeof(PythonScript).Assembly.GetManifestResourceStream(name)
            ?? throw new InvalidOperationException($"This build lacks {name}.");
        using var reader = new StreamReader(resource);
        return Encoding.UTF8.GetBytes(reader.ReadToEnd().ReplaceLineEndings("\n"));
    }
}
