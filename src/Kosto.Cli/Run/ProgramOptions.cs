using System.CommandLine;
using Kosto.Cli.Runtimes;
using Kosto.Cli.Shell;

namespace Kosto.Cli.Run;

/// <summary>The argument and the option that name a job's program.</summary>
internal sealed class ProgramOptions
{
    public Argument<string> File { get; } =
        new("PROGRAM") { Description = "A Python script (.py), or a WASI preview 1 module (.wasm or .wat)." };

    public Option<string[]> Libraries { get; } = ParsedOptions.Repeated(
        "--lib", "DIR", "Add the pure-Python packages that `pip install --target DIR` left there.");

    /// <summary>Reads the program. A first script installs its interpreter.</summary>
    public JobProgram Load(ParseResult parsed, Terminal terminal, CancellationToken cancellation)
    {
        var program = JobProgram.FromFile(
            parsed.GetRequiredValue(File),
            parsed.GetValue(Libraries) ?? [],
            () => terminal.Home,
            () => PythonInstaller.LoadOrInstall(terminal, cancellation));
        foreach (var warning in program.Script?.Warnings ?? [])
        {
            terminal.Say("warning", warning);
        }

        return program;
    }
}
