using Kosto.Sandbox.Metering;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>Each feature of WebAssembly that the sandbox accepts, across checkpoints.</summary>
public sealed class FeatureTests
{
    [Theory]
    [MemberData(nameof(FeaturePrograms.Names), MemberType = typeof(FeaturePrograms))]
    public void Run_StoppedAtEverySafePoint_EndsAsOneWholeRun(string name)
    {
        var (module, ending) = FeaturePrograms.Get(name);
        using var rig = new ResumeRig(module);

        var (whole, stops) = rig.AssertResumes();
        rig.AssertPauses();

        Assert.Contains(ending, ResumeRig.Describe(whole), StringComparison.Ordinal);
        Assert.NotEqual(0, stops);
    }

    [Theory]
    [InlineData(CallDepth.Max - 1, "Exited")]
    [InlineData(CallDepth.Max, "call stack exhausted")]
    public void Run_StoppedInDeepRecursion_MeetsTheSameLimitOfDepth(int depth, string ending)
    {
        using var rig = new ResumeRig(ResumeRig.Program($"""
            (func $down (param i32) (result i32)
              (if (result i32) (local.get 0) (then (i32.add (local.get 0) (call $down (i32.sub (local.get 0) (i32.const 1))))) (else (i32.const 0))))
            (func (export "_start") (call $print32 (call $down (i32.const {depth}))))
            """));

        var (whole, stops) = rig.AssertResumes(everyUnits: 340_000);

        Assert.Contains(ending, ResumeRig.Describe(whole), StringComparison.Ordinal);
        Assert.Equal(2, stops);
    }
}
