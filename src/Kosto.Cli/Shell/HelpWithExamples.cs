using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;

namespace Kosto.Cli.Shell;

/// <summary>The usual help, then the command's examples, or the first example of each of its subcommands.</summary>
internal sealed class HelpWithExamples : SynchronousCommandLineAction
{
    public override bool ClearsParseErrors => true;

    public override int Invoke(ParseResult parseResult)
    {
        var code = new HelpAction().Invoke(parseResult);
        var command = parseResult.CommandResult.Command;
        var examples = command is KostoCommand { Examples: [_, ..] own }
            ? own
            : [.. command.Subcommands.OfType<KostoCommand>().SelectMany(inner => inner.Examples.Take(1))];
        if (examples.Count > 0)
        {
            parseResult.InvocationConfiguration.Output.WriteLine(
                string.Join(Environment.NewLine + "  ", ["Examples:", .. examples]));
        }

        return code;
    }
}
