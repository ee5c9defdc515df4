using System.ComponentModel;
using System.Diagnostics;
using Wasmtime;

namespace Kosto.Bench.Meter;

/// <summary>Keeps the outside programs and their compiled code between runs, because compiling takes minutes.</summary>
internal sealed class ProgramFolder(string path)
{
    private const string LockFile = "package-lock.json";

    /// <summary>The user's own, since what it holds is run as native code.</summary>
    public static string DefaultPath => Path.Combine(
        Environment.GetFolderPath(
            Environment.SpecialFolder.LocalApplicationData, Environment.SpecialFolderOption.Create),
        "kosto-bench");

    public string PathOf(string name) => Path.Combine(path, name);

    /// <summary>Copies in <c>bench/programs</c>, and installs what its lock file names unless that was done.</summary>
    public void Install()
    {
        var source = Path.Combine(AppContext.BaseDirectory, "programs");
        Directory.CreateDirectory(PathOf("inputs"));
        foreach (var file in Directory.GetFiles(source, "*", SearchOption.AllDirectories))
        {
            File.Copy(file, PathOf(Path.GetRelativePath(source, file)), overwrite: true);
        }

        var installedMark = PathOf($"node_modules/.installed-{Hash.Of(File.ReadAllBytes(PathOf(LockFile)))}");
        if (!File.Exists(installedMark))
        {
            RunNpm();
            File.WriteAllBytes(installedMark, []);
        }
    }

    /// <summary>Each name keeps only its latest module.</summary>
    public Module Compile(Engine engine, string name, byte[] binary)
    {
        var folder = Directory.CreateDirectory(PathOf($"compiled/{name}"));
        var file = Path.Combine(folder.FullName, $"{Hash.Of(binary)}.cwasm");
        if (TryLoad(engine, name, file) is { } kept)
        {
            return kept;
        }

        Console.Error.WriteLine($"Compiling {name}, which can take minutes.");
        using (var compiled = Module.FromBytes(engine, name, binary))
        {
            Array.ForEach(folder.GetFiles(), stale => stale.Delete());
            File.WriteAllBytes(file + ".part", compiled.Serialize());
            File.Move(file + ".part", file);
        }

        // A first run then maps its code just as later ones do.
        return Module.DeserializeFile(engine, name, file);
    }

    private static Module? TryLoad(Engine engine, string name, string file)
    {
        try
        {
            return File.Exists(file) ? Module.DeserializeFile(engine, name, file) : null;
        }
        catch (WasmtimeException)
        {
            // It was compiled by another version of Wasmtime, or for another processor.
            return null;
        }
    }

    private void RunNpm()
    {
        const string Hint = "Install Node.js, or pass --only workloads.";

        // The force is for esbuild's package, which says that it is for a wasm32 processor.
        string[] arguments = ["ci", "--force", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"];
        try
        {
            using var npm = Process.Start(new ProcessStartInfo("npm", arguments) { WorkingDirectory = path });
            npm?.WaitForExit();
            if (npm?.ExitCode != 0)
            {
                throw new KostoException(KostoError.Unavailable, $"`npm ci` failed in {path}.", Hint);
            }
        }
        catch (Win32Exception error)
        {
            throw new KostoException(KostoError.Unavailable, "npm could not be started.", Hint, error);
        }
    }
}
