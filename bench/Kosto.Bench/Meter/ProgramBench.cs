using System.Security.Cryptography;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Testing;
using Wasmtime;

namespace Kosto.Bench.Meter;

/// <summary>
/// Times the outside programs. Every contender runs in stock Wasmtime with its own WASI, so that only the code differs:
/// the metered one is what <c>kosto meter</c> writes.
/// </summary>
internal sealed class ProgramBench(ProgramFolder folder, Engine stock, Engine fueled, Func<double> clock)
{
    /// <summary>Compiles what the folder lacks, and returns the measurement of so many rounds.</summary>
    public Func<int, MeterRow> Prepare(OutsideProgram program)
    {
        var guest = GuestModule.Load(File.ReadAllBytes(folder.PathOf(program.Module)), program.Title);
        var unmetered = Contender(program, "unmetered", stock, guest.Binary);
        var fuel = Contender(program, "fuel", fueled, guest.Binary);
        var unrolled = Contender(program, "unrolled", stock, UnrolledModule.Of(guest.Layout));
        var metered = Contender(program, "metered", stock, Instrumenter.Instrument(guest).Binary);
        return rounds =>
        {
            var turns = new Turns([unmetered, metered, fuel, unrolled], rounds);
            return new MeterRow(
                program.Name, program.Title, turns.Milliseconds, turns.Ratio(fuel), turns.Ratio(metered),
                turns.Ratio(unrolled));
        };
    }

    /// <summary>The start of a hash of every file that a run left, its stdout and stderr among them.</summary>
    private static uint ChecksumOf(string root)
    {
        var hashes = Directory.GetFiles(root).Order().SelectMany(file => SHA256.HashData(File.ReadAllBytes(file)));
        return BitConverter.ToUInt32(SHA256.HashData([.. hashes]));
    }

    private static void Start(Instance instance)
    {
        try
        {
            instance.GetAction(GuestModule.EntryPoint)?.Invoke();
        }
        catch (WasmtimeException exit) when (exit.ExitCode == 0)
        {
            // Wasmtime reports every call of proc_exit as an error.
        }
    }

    private Func<Sample> Contender(OutsideProgram program, string way, Engine engine, byte[] binary)
    {
        var module = folder.Compile(engine, $"{program.Name}-{way}", binary);
        return () =>
        {
            using var root = new TempFolder();
            File.Copy(folder.PathOf(program.Input), root[Path.GetFileName(program.Input)]);
            var seconds = Run(program, engine, module, root);
            return new Sample(seconds, ChecksumOf(root.Path));
        };
    }

    private double Run(OutsideProgram program, Engine engine, Module module, TempFolder root)
    {
        using var linker = new Linker(engine);
        using var store = new Store(engine);
        if (engine == fueled)
        {
            store.Fuel = (ulong)Units.DefaultBudget.Count;
        }

        linker.DefineWasi();
        store.SetWasiConfiguration(new WasiConfiguration()
            .WithArgs([program.Name, .. program.Arguments])
            .WithEnvironmentVariable("PYTHONHASHSEED", "0") // Otherwise Python's work differs from run to run.
            .WithStandardOutput(root["stdout"]).WithStandardError(root["stderr"])
            .WithPreopenedDirectory(root.Path, "/", true));
        var instance = linker.Instantiate(store, module);
        var startedAt = clock();
        Start(instance);
        return clock() - startedAt;
    }
}
