using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Kosto.Core.Text;

namespace Kosto.Attestation.Simulated;

/// <summary>The hash of an enclave's binaries, which stands for the measurement that hardware takes.</summary>
internal static class SimulatedMeasurement
{
    private const string Label = "kosto/simulated/measurement/1";

    /// <summary>
    /// Measures a single executable, or the names and contents of all files in a folder that this machine could load.
    /// </summary>
    public static Hash Of(string path)
    {
        try
        {
            if (File.Exists(path))
            {
                return new CanonicalWriter(Label).Add(HashOf(path)).ToHash();
            }

            var names = Directory.EnumerateFiles(path, "*", SearchOption.AllDirectories)
                .Select(file => Path.GetRelativePath(path, file).Replace(Path.DirectorySeparatorChar, '/'));
            return OfFiles(names, name => HashOf(Path.Combine(path, name)));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new KostoException(
                KostoError.NotFound, $"The enclave's binaries cannot be measured: {Printable.Line(error.Message)}", hint: null, error);
        }
    }

    /// <summary>Measures a folder from its files' relative paths, with forward slashes, and their SHA-256.</summary>
    public static Hash OfFiles(IEnumerable<string> names, Func<string, Hash> hashOf) => names
        .Where(CanBeLoaded)
        .Order(StringComparer.Ordinal)
        .Aggregate(new CanonicalWriter(Label), (writer, name) => writer.Add(name).Add(hashOf(name)))
        .ToHash();

    // A portable build carries Wasmtime for every system, and hashing them all would slow each runner's start
    // severalfold.
    private static bool CanBeLoaded(string name) =>
        name.Split('/') is not ["runtimes", var runtime, _, ..] || !runtime.Contains('-') || IsThisMachine(runtime);

    private static bool IsThisMachine(string runtime) =>
        runtime.StartsWith(
            OperatingSystem.IsWindows() ? "win" : OperatingSystem.IsMacOS() ? "osx" : "linux", StringComparison.Ordinal)
        && runtime.EndsWith($"-{RuntimeInformation.ProcessArchitecture}", StringComparison.OrdinalIgnoreCase);

    private static Hash HashOf(string path)
    {
        using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.Read, bufferSize: 64 << 10);
        return new Hash(SHA256.HashData(file));
    }
}
