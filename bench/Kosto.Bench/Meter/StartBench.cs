using System.CommandLine;
using System.Diagnostics;
using Kosto.Bench.Support;
using Kosto.Configuration;
using Wasmtime;

namespace Kosto.Bench.Meter;

/// <summary>
/// How long CPython takes to print one line once its code is cached: <c>kosto run --local</c> against a process that
/// only loads stock Wasmtime's own compiled file and runs it. Both are .NET processes, timed from start to exit.
/// </summary>
internal static class StartBench
{
    private const string StockCommand = "stock-python";
    private static readonly string[] Script = ["-c", "print('hello')"];

    public static Command Command()
    {
        var rounds = new Option<int>("--rounds") { Description = "Runs of each, of which the median counts.", DefaultValueFactory = _ => 11 };
        var command = new Command("start", "The time that a cached CPython takes to print a line.") { rounds };
        command.SetAction(parsed => Measure(Math.Max(1, parsed.GetValue(rounds))));
        return command;
    }

    /// <summary>
    /// The contender, which <see cref="Measure"/> starts as a process. It skips the command line's parser.
    /// </summary>
    public static bool TryRunAsStock(string[] arguments)
    {
        if (arguments is not [StockCommand, var compiledFile])
        {
            return false;
        }

        using var engine = new Engine();
        using var module = Module.DeserializeFile(engine, "python", compiledFile);
        using var linker = new Linker(engine);
        using var store = new Store(engine);
        linker.DefineWasi();
        store.SetWasiConfiguration(
            new WasiConfiguration().WithArg("python.wasm").WithArgs(Script).WithInheritedStandardOutput());
        linker.Instantiate(store, module).GetAction("_start")?.Invoke();
        return true;
    }

    private static void Measure(int rounds)
    {
        var folder = new ProgramFolder(ProgramFolder.DefaultPath);
        folder.Install();
        var python = folder.PathOf(OutsideProgram.All.Single(program => program.Name == "python").Module);
        using (var engine = new Engine())
        {
            folder.Compile(engine, "python-stock", File.ReadAllBytes(python)).Dispose();
        }

        var compiledFile = Directory.GetFiles(folder.PathOf("compiled/python-stock")).Single();
        double Stock() => SecondsOf(folder, "Kosto.Bench", [StockCommand, compiledFile]);
        double Kosto() => SecondsOf(folder, "kosto", ["run", "--local", python, "--", .. Script]);

        // The first run fills Kosto's cache.
        Kosto();
        var pairs = Enumerable.Range(0, rounds).Select(_ => (Stock: Stock(), Kosto: Kosto())).ToList();
        var stock = pairs.Select(pair => pair.Stock).ToList().Median();
        var kosto = pairs.Select(pair => pair.Kosto).ToList().Median();
        Console.WriteLine($"Stock Wasmtime {stock:F3} s, Kosto {kosto:F3} s: {kosto / stock:F2} times as long.");
    }

    private static double SecondsOf(ProgramFolder folder, string program, string[] arguments)
    {
        var command = new ProcessStartInfo(Path.Combine(AppContext.BaseDirectory, program), arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment = { [KostoHome.Variable] = folder.PathOf("home") },
        };
        var startedAt = Clocks.Wall();
        using var process = Process.Start(command) ?? throw new InvalidOperationException($"{program} did not start.");
        process.StandardInput.Close();
        var printed = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        var seconds = Clocks.Wall() - startedAt;
        return printed == "hello\n" ? seconds : throw new InvalidOperationException(process.StandardError.ReadToEnd());
    }
}
