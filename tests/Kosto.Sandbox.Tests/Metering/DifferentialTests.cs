using System.Globalization;
using Kosto.Core.Enclaves;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Runtime;
using Wasmtime;

namespace Kosto.Sandbox.Tests.Metering;

/// <summary>
/// Generated programs, metered, against the same programs counting each instruction in stock Wasmtime.
/// </summary>
public sealed class DifferentialTests
{
    /// <summary>Set KOSTO_FUZZ_SCALE to run that many times more.</summary>
    internal static readonly int Scale = int.Parse(Environment.GetEnvironmentVariable("KOSTO_FUZZ_SCALE") ?? "1", CultureInfo.InvariantCulture);

    private static readonly Engine Stock = new(new Config().WithExceptions(true).WithFunctionReferences(true).WithOptimizationLevel(OptimizationLevel.None).WithMacosMachPorts(false));

    [Theory]
    [InlineData(false, 0, 40)]
    [InlineData(true, 1_000_000, 15)]
    public void Run_GeneratedProgram_MatchesTheReferenceAtEveryHostCallAndAtTheEnd(bool explicitBoundsChecks, int firstSeed, int programs)
    {
        var outcomes = new HashSet<Outcome>();
        for (var seed = firstSeed; seed < firstSeed + (programs * Scale); seed++)
        {
            var program = new ProgramGenerator(seed);
            var module = Wat.Load(program.Plain);
            var events = new List<string>();
            var result = Wat.Run(module, new GuestOptions
            {
                ExplicitBoundsChecks = explicitBoundsChecks,
                DefineImports = (linker, meter) => Define(linker, events, () => meter.Units.Count - Tariff.Loading(module), meter.Exit),
            });
            events.Add($"{result.Outcome} {result.ExitCode} after {result.Units.Count}");
            outcomes.Add(result.Outcome);

            Assert.Equal(RunReference(program).Select(line => $"seed {seed}: {line}"), events.Select(line => $"seed {seed}: {line}"));
        }

        Assert.Equal([Outcome.Exited, Outcome.Trapped], outcomes.Order());
    }

    private static List<string> RunReference(ProgramGenerator program)
    {
        using var module = Module.FromText(Stock, "reference", program.Reference);
        using var store = new Store(Stock);
        using var linker = new Linker(Stock);
        var events = new List<string>();
        Instance instance = null;
        int? exitCode = null;
        long Count() => (long)instance.GetGlobal("count").GetValue();
        Define(linker, events, Count, code => new OperationCanceledException($"exit {exitCode = code}"));
        instance = linker.Instantiate(store, module);

        var trapped = Record.Exception(instance.GetAction("_start")) is not null && exitCode is null;
        return [.. events, $"{(trapped ? Outcome.Trapped : Outcome.Exited)} {exitCode ?? 0} after {Count()}"];
    }

    private static void Define(Linker linker, List<string> events, Func<long> units, Func<int, Exception> exit)
    {
        linker.DefineFunction(Preview1.ModuleName, "proc_exit", (Action<int>)(code => throw exit(code)));
        linker.DefineFunction(Preview1.ModuleName, "sched_yield", (Caller caller) =>
        {
            events.Add($"{units()} units, memory {Hash.Of(caller.GetMemory("memory").GetSpan(0, 1024)).ToString()[..8]}");
            return 0;
        });
    }
}
