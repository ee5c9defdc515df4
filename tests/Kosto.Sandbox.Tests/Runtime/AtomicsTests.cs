using Kosto.Programs;

namespace Kosto.Sandbox.Tests.Runtime;

public sealed class AtomicsTests
{
    private const string Memory = $"{Wat.Exit} (memory 1) (memory $second 1) (data (i32.const 8) \"\\05\")";

    [Theory]
    [InlineData("(i32.atomic.load (i32.const 8))", 5, 2)]
    [InlineData("(i32.atomic.load8_u $second offset=300 (i32.const 8))", 0, 2)]
    [InlineData("(drop (i32.atomic.rmw.add (i32.const 8) (i32.const 2))) (i32.load (i32.const 8))", 7, 6)]
    [InlineData("(i64.atomic.store32 (i32.const 8) (i64.const 9)) (i32.load (i32.const 8))", 9, 5)]
    [InlineData("(i32.wrap_i64 (i64.atomic.rmw32.cmpxchg_u (i32.const 8) (i64.const 5) (i64.const 1)))", 5, 5)]
    [InlineData("(atomic.fence) (i32.const 3)", 3, 2)]
    [InlineData("(memory.atomic.notify (i32.const 8) (i32.const 1))", 0, 3)]
    public void Run_AtomicOnUnsharedMemory_GivesItsValueForOneUnit(string value, int expected, int units)
    {
        var result = Wat.Run($"{value} (call $exit)", Memory);

        Assert.Equal((Outcome.Exited, expected, units + 1L), (result.Outcome, result.ExitCode, result.Units.Count));
    }

    [Theory]
    [InlineData("(memory.atomic.wait32 (i32.const 8) (i32.const 5) (i64.const -1))", "non-shared", 4)]
    [InlineData("(memory.atomic.wait64 (i32.const 8) (i64.const 5) (i64.const -1))", "non-shared", 4)]
    [InlineData("(i32.atomic.load (i32.const 9))", "unaligned", 2)]
    [InlineData("(i32.atomic.rmw.add (i32.const 65536) (i32.load (i32.const 8)))", "out of bounds", 4)]
    [InlineData("(memory.atomic.notify (i32.const 65536) (i32.load (i32.const 8)))", "out of bounds", 4)]
    public void Run_AtomicThatCannotGoOn_TrapsWithTheSameUnitsOnEveryEngine(string value, string cause, long units)
    {
        foreach (var explicitChecks in new[] { false, true })
        {
            var options = Wat.Options with { ExplicitBoundsChecks = explicitChecks };

            var result = Wat.Run($"{value} (call $exit)", Memory, options);

            Assert.Equal((Outcome.Trapped, units), (result.Outcome, result.Units.Count));
            Assert.Contains(cause, result.Trap);
        }
    }

    [Theory]
    [InlineData("(atomic.fence)", false)]
    [InlineData("(drop (i32.const 254))", true)]
    public void Accepts_Program_IsFalseOnlyWithAnAtomicInstruction(string body, bool expected) =>
        Assert.Equal(expected, FirstRelease.Accepts(Wat.Program(body)));
}
