using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Runtime;
using Wasmtime;

namespace Kosto.Sandbox.Tests.Metering;

public sealed class InstrumenterTests
{
    [Theory]
    [InlineData("(i64.store 1 (i32.const 0) (i64.const 0))", "(memory 1)")]
    [InlineData("(i64.store (i32.const 0) (i64.const 0))", "")]
    [InlineData("(memory.fill 1 (i32.const 0) (i32.const 0) (i32.const 64))", "(memory 1)")]
    [InlineData("", """(memory 1) (data (memory 1) (i32.const 0) "\00")""")]
    [InlineData("", """(memory 1) (export "memory" (memory 1))""")]
    [InlineData("(local.set 1 (i32.const 0))", "")]
    [InlineData("(drop (global.get 0))", "")]
    [InlineData("", """(import "kosto" "kosto:meter" (memory 1))""")]
    public void Load_GuestNamesWhatTheMeterAdds_IsRefused(string body, string declarations) =>
        Assert.Equal(KostoError.InvalidProgram, Assert.Throws<KostoException>(() => Wat.Program(body, declarations)).Error);

    [Fact]
    public void Run_GuestExportsTheMetersNames_IsCountedAllTheSame()
    {
        const string Decoys = """
            (memory (export "kosto:meter") (export "kosto:kosto:meter") 1) (global (export "kosto:lead") i64 (i64.const 1000000))
            (func (export "kosto:start") unreachable)
            """;

        Assert.Equal(new GuestResult(Outcome.Exited, 0, null, new Units(700 + 3)), Wat.Run($"{Wat.Repeat(100)} (i64.store (i32.const 0) (i64.const 0))", Decoys));
    }

    [Theory]
    [InlineData(2, false)]
    [InlineData(1, true)]
    public void Instrument_GrowthInABareEngine_IsCountedOrBlamedOnTheMachine(int pagesAvailable, bool isBlamed)
    {
        var binary = Instrumenter.Instrument(Wat.Program($"{Wat.Repeat(100)} (drop (memory.grow (i32.const 1)))", "(memory 1)")).Binary;
        using var module = Module.FromBytes(Engines.Standard, "metered", binary);
        using var store = new Store(Engines.Standard);
        store.SetLimits(memorySize: pagesAvailable * ModuleLayout.PageBytes);
        var instance = new Instance(store, module);

        var failure = Record.Exception(instance.GetAction("_start"));

        long Read(MeterWord word) => instance.GetMemory(Instrumenter.MeterExport).ReadInt64((int)word);
        Assert.Equal((isBlamed, isBlamed), (failure is TrapException, Read(MeterWord.HostOutOfMemory) != 0));
        Assert.Equal(700 + 3 + (isBlamed ? 0 : 8192), CounterWords.All.Sum(Read));
    }

    [Fact]
    public void Instrument_SameModules_GiveTheBytesOfThisVersion()
    {
        var binaries = Enumerable.Range(0, 10).SelectMany(seed => Instrumenter.Instrument(Wat.Load(new ProgramGenerator(seed).Plain)).Binary).ToArray();

        // Caches hold code under this version. When the bytes change, so must the version.
        Assert.Equal((4, "8fab3d04868db613"), (Instrumenter.Version, Hash.Of(binaries).ToString()[..16]));
    }
}
