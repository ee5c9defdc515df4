using System.Text;
using System.Text.RegularExpressions;
using Kosto.Client.Requests;

namespace Kosto.Client.Python;

/// <summary>
/// Finds the modules beside a script: its folder's <c>.py</c> files, and those of its packages. Nothing else is read.
/// Any folder can be imported as a namespace package, and a link can lead anywhere, so each of those comes along only
/// if the code that comes along has its name as a word. That keeps out other projects and trees of data.
/// </summary>
internal sealed partial class PythonModules
{
    public const int MaxFiles = 10_000;
    public const int MaxBytes = 32 << 20;

    private const string PackageMark = "__init__.py";

    private readonly FileAllowance _allowance;
    private readonly HashSet<string> _words = new(StringComparer.Ordinal);

    /// <summary>What is waiting for its name to appear.</summary>
    private readonly List<Candidate> _unnamed = [];

    private PythonModules(string folder) => _allowance = new FileAllowance(
        MaxFiles,
        MaxBytes,
        $"The Python modules in '{folder}'",
        "Move the script and its modules to a folder of their own.");

    /// <param name="scriptPath">Where the script is.</param>
    /// <param name="source">Its content.</param>
    public static ProgramFolder Collect(string scriptPath, byte[] source)
    {
        // As in CPython, the modules of a script that is a link are those beside its target.
        var script = new FileInfo(scriptPath);
        var home = HostFolders.Parent(HostFolders.Follow(script) ?? script);
        var modules = new PythonModules(home.FullName);
        var root = new ProgramFolder();
        modules._allowance.Take(source.Length);
        modules.Add(root, script.Name, source);
        modules.AddFolder(home, root, above: []);
        while (modules._unnamed.FindIndex(modules.IsNamed) is var index and >= 0)
        {
            var named = modules._unnamed[index];
            modules._unnamed.RemoveAt(index);
            modules.Add(named);
        }

        root.RemoveEmptyFolders();
        return root;
    }

    private static bool IsModule(string name) => name.EndsWith(".py", StringComparison.Ordinal);

    private static bool IsPackage(DirectoryInfo folder) => File.Exists(Path.Combine(folder.FullName, PackageMark));

    private bool IsNamed(Candidate candidate) => _words.Contains(Path.GetFileNameWithoutExtension(candidate.Name));

    private void AddFolder(DirectoryInfo folder, ProgramFolder into, IReadOnlyList<string> above)
    {
        IReadOnlyList<string> path = [.. above, folder.FullName];
        foreach (var entry in HostFolders.VisibleEntries(folder, wantsFile: IsModule, skipsUnreadable: true))
        {
            // A folder such as pkg.bak or "pkg copy" cannot be imported.
            if (entry is DirectoryInfo && Word().Match(entry.Name).Length != entry.Name.Length)
            {
                continue;
            }

            var isLink = entry.LinkTarget is not null;
            var candidate = new Candidate(entry.Name, entry, into, path);
            if (!isLink && (entry is FileInfo || IsPackage((DirectoryInfo)entry)))
            {
                Add(candidate);
            }
            else
            {
                _unnamed.Add(candidate);
            }
        }
    }

    private void Add(Candidate candidate)
    {
        var (name, entry, into, above) = candidate;
        switch (HostFolders.Follow(entry))
        {
            case FileInfo file when IsModule(file.Name) && !into.Files.ContainsKey(name):
                if (TryRead(file) is { } source)
                {
                    Add(into, name, PythonSource.OfModule(source));
                }

                break;
            case DirectoryInfo folder when HostFolders.MayEnter(folder, above) && !HostFolders.IsEnvironment(folder):
                into.Folders[name] = new ProgramFolder();
                AddFolder(folder, into.Folders[name], above);
                break;
        }
    }

    private void Add(ProgramFolder into, string name, byte[] source)
    {
        into.Files.Add(name, source);
        _words.UnionWith(Word().Matches(Encoding.UTF8.GetString(source)).Select(match => match.Value));
    }

    /// <summary>Null for a module that this user may not read, which Python could not import here either.</summary>
    private byte[]? TryRead(FileInfo file)
    {
        try
        {
            return _allowance.Read(file);
        }
        catch (KostoException error) when (error.InnerException is UnauthorizedAccessException)
        {
            return null;
        }
    }

    [GeneratedRegex(@"\w+")]
    private static partial Regex Word();

    /// <param name="Name">The name by which Python would find it.</param>
    /// <param name="Entry">A module, a folder or a link.</param>
    /// <param name="Into">Where it would go.</param>
    /// <param name="Above">The folders through which it was reached.</param>
    private sealed record Candidate(string Name, FileSystemInfo Entry, ProgramFolder Into, IReadOnlyList<string> Above);
}
