using Wasmtime;

namespace Kosto.Cli.Tests.Programs;

/// <summary>The reference: an unmetered module under Wasmtime's own WASI.</summary>
internal static class StockWasmtime
{
    /// <summary>Runs a program that must succeed, with <paramref name="folder"/> as its root.</summary>
    public static void Run(string program, string folder, string[] arguments)
    {
        using var engine = new Engine();
        using var module = Module.FromFile(engine, program);
        using var linker = new Linker(engine);
        using var store = new Store(engine);
        linker.DefineWasi();
        store.SetWasiConfiguration(new WasiConfiguration().WithArg(Path.GetFileName(program)).WithArgs(arguments).WithPreopenedDirectory(folder, "/", true));
        var ending = Record.Exception(linker.Instantiate(store, module).GetAction("_start"));
        Assert.True(ending is null or WasmtimeException { ExitCode: 0 }, ending?.Message);
    }
}
