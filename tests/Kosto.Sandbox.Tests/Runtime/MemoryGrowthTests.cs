using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Wasmtime;

namespace Kosto.Sandbox.Tests.Runtime;

/// <summary>Memories under explicit bounds checks, as on SGX, where each has only a small range of addresses.</summary>
public sealed class MemoryGrowthTests
{
    private const int PagesPerGrowth = 16;

    [Theory]
    [InlineData(1, 1, 1024, 1)]
    [InlineData(1, 20, 1024, 0)]
    [InlineData(4, 1, 64, 4)]
    [InlineData(16, 1, 64, 16)]
    public void Run_GrowingToTheLimit_MovesAtMostOnceForEachMemory(
        int memories, int firstPages, int limitMib, int mostMoves)
    {
        List<nint> addresses = [];
        var options = new GuestOptions
        {
            ExplicitBoundsChecks = true,
            MemoryBytes = (long)limitMib << 20,
            DefineImports = (linker, _) => linker.DefineFunction(Preview1.ModuleName, "sched_yield", (Caller caller) =>
            {
                addresses.Add(caller.GetMemory("memory").GetPointer());
                return 0;
            }),
        };
        var others = string.Concat(Enumerable.Repeat("(memory 0)", memories - 1));
        var declarations = $"""{Wat.Yield} (memory (export "memory") {firstPages}) {others}""";
        var growUntilRefused = $"""
            (loop $again
              (drop (call $yield))
              (br_if $again (i32.ne (memory.grow (i32.const {PagesPerGrowth})) (i32.const -1))))
            """;

        var result = Wat.Run(growUntilRefused, declarations, options);

        var moves = addresses.Zip(addresses.Skip(1)).Count(pair => pair.First != pair.Second);
        Assert.Equal(Outcome.Exited, result.Outcome);
        Assert.InRange(addresses.Count, limitMib - 1, limitMib);
        Assert.InRange(moves, 0, mostMoves);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(20)]
    public void Run_ReadingTheReservedRangePastTheEnd_Traps(int pages)
    {
        var read = $"(drop (i32.load8_u (i32.const {pages * ModuleLayout.PageBytes})))";

        var result = Wat.Run(read, $"(memory {pages})", Wat.Options with { ExplicitBoundsChecks = true });

        Assert.Equal(Outcome.Trapped, result.Outcome);
    }
}
