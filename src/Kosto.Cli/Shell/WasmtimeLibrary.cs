using System.Reflection;
using System.Runtime.InteropServices;
using System.Runtime.Loader;

namespace Kosto.Cli.Shell;

/// <summary>
/// Lets the command line use the Wasmtime library in the enclave's folder. That library is most of the tool's package,
/// so the package leaves out the command line's own copy.
/// </summary>
internal static class WasmtimeLibrary
{
    public static void ShareWithEnclave() => AssemblyLoadContext.Default.ResolvingUnmanagedDll += Load;

    private static nint Load(Assembly caller, string name)
    {
        if (name != "wasmtime")
        {
            return 0;
        }

        var (system, file) = NamesOnThisSystem();
        var processor = RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant();
        var path =
            Path.Combine(AppContext.BaseDirectory, "enclave", "runtimes", $"{system}-{processor}", "native", file);
        return NativeLibrary.TryLoad(path, out var library) ? library : 0;
    }

    private static (string System, string File) NamesOnThisSystem()
    {
        if (OperatingSystem.IsWindows())
        {
            return ("win", "wasmtime.dll");
        }

        return OperatingSystem.IsMacOS() ? ("osx", "libwasmtime.dylib") : ("linux", "libwasmtime.so");
    }
}
