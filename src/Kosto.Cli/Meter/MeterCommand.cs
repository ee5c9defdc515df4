using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Client.Local;
using Kosto.Sandbox.Metering;

namespace Kosto.Cli.Meter;

/// <summary><c>kosto meter</c>.</summary>
internal static class MeterCommand
{
    public static Command Create(Terminal terminal)
    {
        var program = new Argument<string>("PROGRAM") { Description = "A WASI preview 1 module: .wasm or .wat." };
        var output = new Option<string>("--output", "-o") { HelpName = "FILE", Description = "Where to write the instrumented module.", Required = true };
        var command = new KostoCommand("meter", "Write a program as the runner rewrites it to count its own work.", "kosto meter examples/wordcount.wasm -o metered.wasm")
        {
            program,
            output,
        };
        command.SetAction(parsed => Write(terminal, parsed.GetRequiredValue(program), parsed.GetRequiredValue(output)));
        return command;
    }

    private static void Write(Terminal terminal, string source, string destination)
    {
        var module = JobProgram.FromFile(source).Module;
        if (destination != "" && Path.GetFullPath(source) == Path.GetFullPath(destination))
        {
            throw UsageErrors.Usage(
                $"Writing to '{destination}' would overwrite the program.", "Name another file after -o.");
        }

        var metered = Instrumenter.Instrument(module).Binary;
        HostFiles.Writing(destination, () => File.WriteAllBytes(destination, metered));
        terminal.Say(
            $"Wrote {destination}: {metered.Length:N0} bytes from {module.Binary.Length:N0}, under tariff {Tariff.Version}.");
    }
}
