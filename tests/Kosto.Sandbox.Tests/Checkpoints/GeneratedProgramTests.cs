using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Tests.Metering;
using Kosto.Sandbox.Tests.Runtime;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>Generated programs, stopped at every safe point, against one whole run.</summary>
public sealed class GeneratedProgramTests
{
    [Theory]
    [InlineData(false, 0, 4)]
    [InlineData(true, 1_000_000, 2)]
    public void Run_ResumedInANewInstanceAtEverySafePoint_EndsAsOneWholeRun(bool explicitBoundsChecks, int firstSeed, int programs)
    {
        for (var seed = firstSeed; seed < firstSeed + (programs * DifferentialTests.Scale); seed++)
        {
            using var rig = new ResumeRig(Generate(seed));
            rig.Options = rig.Options with { ExplicitBoundsChecks = explicitBoundsChecks };
            var failure = Record.Exception(() => rig.AssertResumes());
            Assert.True(failure is null, $"seed {seed}: {failure}");
        }
    }

    /// <summary>Every third seed's program may trap. The trap is then in a clone, or below some.</summary>
    [Fact]
    public void Run_ResumedShortlyBeforeItsEnd_GivesTheSameTrapOrExit()
    {
        var outcomes = new HashSet<Outcome>();
        for (var seed = 3_000_000; seed < 3_000_000 + (24 * DifferentialTests.Scale); seed += 3)
        {
            using var rig = new ResumeRig(Generate(seed));
            var whole = rig.Run();
            using var first = rig.RunUntil(whole.Units.Count - 150);
            using var rest = rig.Run(input: ResumeRig.BytesOf(first.Paused.WriteWhole));
            Assert.Equal((seed, ResumeRig.Describe(whole)), (seed, ResumeRig.Describe(rest)));
            outcomes.Add(whole.Outcome);
        }

        Assert.Contains(Outcome.Trapped, outcomes);
    }

    [Fact]
    public void Run_PausedAtEverySafePoint_EndsAsOneWholeRunAndSoDoesHalfItsChain()
    {
        for (var seed = 2_000_000; seed < 2_000_000 + (3 * DifferentialTests.Scale); seed++)
        {
            using var rig = new ResumeRig(Generate(seed));
            var failure = Record.Exception(() =>
            {
                var chain = rig.AssertPauses();
                using var resumed = rig.Run(new() { Chain = ResumeRig.Chain(chain[..(chain.Count / 2)]) });
                Assert.Equal(ResumeRig.Describe(rig.Run()), ResumeRig.Describe(resumed));
            });
            Assert.True(failure is null, $"seed {seed}: {failure}");
        }
    }

    /// <summary>Where the program would yield, it prints the time and the memory that it uses.</summary>
    internal static GuestModule Generate(int seed)
    {
        var text = new ProgramGenerator(seed).Plain.Replace(Wat.Yield, ResumeRig.Imports, StringComparison.Ordinal).TrimEnd();
        return Wat.Load($"""
            {text[..^1]}
            (func $yield (result i32)
              (drop (call $time (i32.const 1) (i64.const 0) (i32.const 1016)))
              (i64.store (i32.const 2016) (i64.const 0x400_0000_0000))
              (return_call $write (i32.const 1) (i32.const 2016) (i32.const 1) (i32.const 2024))))
            """);
    }
}
