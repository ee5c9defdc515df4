using Kosto.Client.Requests;
using Kosto.Core.Text;

namespace Kosto.Client.Python;

/// <summary>
/// Reads folders of packages, as <c>pip install --target</c> leaves them, with their data and metadata.
/// </summary>
internal sealed class PythonLibraries
{
    public const int MaxFiles = 50_000;
    public const int MaxBytes = 128 << 20;

    private const int MostNamed = 5;
    private const string HowToMake = "Make the folder with `pip install --target DIR PACKAGE`.";

    private readonly FileAllowance _allowance = new(
        MaxFiles, MaxBytes, "The libraries", "Install only what the script needs, and pass data with --dir.");

    private readonly SortedSet<string> _nativePackages = new(StringComparer.Ordinal);

    /// <summary>Many packages fall back on Python when their extension is missing, so having one is no error.</summary>
    public IReadOnlyList<string> Warnings()
    {
        var named = string.Join(", ", _nativePackages.Take(MostNamed));
        var others = _nativePackages.Count > MostNamed ? " and others" : "";
        var warning = $"Native extensions cannot run in a job, and were left out of {named}{others}. "
            + "A package that cannot do without its own will not import.";
        return _nativePackages.Count == 0 ? [] : [warning];
    }

    public ProgramFolder Read(string path)
    {
        if (!Directory.Exists(path))
        {
            var cause = Path.Exists(path) ? "is not a folder" : "does not exist";
            throw new KostoException(KostoError.NotFound, $"The library '{Printable.Line(path)}' {cause}.", HowToMake);
        }

        var folder = new DirectoryInfo(Path.TrimEndingDirectorySeparator(path));
        if (HostFolders.IsEnvironment(folder))
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"The library '{Printable.Line(path)}' is a whole virtual environment.",
                $"Name the site-packages folder inside it. Or: {HowToMake}");
        }

        if (File.Exists(Path.Combine(path, "__init__.py")))
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"The library '{Printable.Line(path)}' is itself a package, which could not be imported by its name.",
                "Name the folder that holds the package.");
        }

        return Read(folder, package: null, above: []);
    }

    private static bool IsNative(string name) =>
        Path.GetExtension(name) is ".so" or ".pyd" or ".dylib" or ".dll"
        || name.Contains(".so.", StringComparison.Ordinal);

    private ProgramFolder Read(DirectoryInfo folder, string? package, IReadOnlyList<string> above)
    {
        var into = new ProgramFolder();
        IReadOnlyList<string> path = [.. above, folder.FullName];
        _allowance.Take(0);
        foreach (var entry in HostFolders.VisibleEntries(folder, wantsFile: _ => true, skipsUnreadable: false))
        {
            var owner = package ?? entry.Name.Split('.')[0];
            switch (HostFolders.Follow(entry))
            {
                case DirectoryInfo inner when HostFolders.MayEnter(inner, path):
                    into.Folders.Add(entry.Name, Read(inner, owner, path));
                    break;
                case FileInfo when IsNative(entry.Name):
                    // Its name stays, so that a failed import can say what was missing.
                    _allowance.Take(0);
                    _nativePackages.Add(owner);
                    into.Files.Add(entry.Name, []);
                    break;
                case FileInfo file:
                    into.Files.Add(entry.Name, _allowance.Read(file));
                    break;
            }
        }

        return into;
    }
}
