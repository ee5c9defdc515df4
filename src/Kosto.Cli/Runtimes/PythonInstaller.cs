using Kosto.Cli.Shell;
using Kosto.Client.Python;
using Kosto.Sandbox.Modules;

namespace Kosto.Cli.Runtimes;

/// <summary>Gets the interpreter with npm, and tells the user so.</summary>
internal static class PythonInstaller
{
    public static Task InstallAsync(Terminal terminal, CancellationToken cancellation)
    {
        terminal.Say("installing", $"Python {PythonRuntime.Version}, with `npm pack {PythonRuntime.Package}`");
        return new PythonRuntime(terminal.Home).InstallAsync(terminal.Npm, cancellation);
    }

    /// <summary>Blocks while it installs an interpreter that is missing or damaged.</summary>
    public static GuestModule LoadOrInstall(Terminal terminal, CancellationToken cancellation)
    {
        var python = new PythonRuntime(terminal.Home);
        if (python.TryLoad() is { } installed)
        {
            return installed;
        }

        InstallAsync(terminal, cancellation).GetAwaiter().GetResult();
        return python.Load();
    }
}
