using System.CommandLine;

namespace Kosto.Cli.Shell;

/// <summary>A command whose help ends with examples.</summary>
internal sealed class KostoCommand(string name, string description, params string[] examples) : Command(name, description)
{
    public IReadOnlyList<string> Examples => examples;

    /// <summary>
    /// It takes Ctrl+C and SIGTERM itself once it is ready. Before that they end the process, which loses nothing.
    /// </summary>
    public bool HandlesSignals { get; set; }
}
