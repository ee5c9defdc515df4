using System.CommandLine;

namespace Kosto.Cli;

/// <summary>A command whose help ends with examples.</summary>
internal sealed class KostoCommand(string name, string description, params string[] examples) : Command(name, description)
{
    public IReadOnlyList<string> Examples => examples;
}
