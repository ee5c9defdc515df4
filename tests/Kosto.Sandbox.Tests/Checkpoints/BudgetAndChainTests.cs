using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using static Kosto.Sandbox.Tests.Checkpoints.ResumeRig;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>What a job's budget, its steps, a stop and a chain of checkpoints do to each other.</summary>
public sealed class BudgetAndChainTests
{
    /// <summary>Prints three times, with a loop before each, and then writes two buffers in one call.</summary>
    private static readonly GuestModule Printer = Program("""
        (func $turn (local $i i32) (loop (br_if 0 (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 1))) (i32.const 50)))) (call $print (i64.const 7)))
        (func (export "_start") (call $turn) (call $turn) (call $turn)
          (i64.store (i32.const 0) (i64.const 0x100_0000_07d0)) (i64.store (i32.const 8) (i64.const 0x100_0000_07d0))
          (drop (call $write (i32.const 1) (i32.const 0) (i32.const 2) (i32.const 16))))
        """);

    private static readonly GuestModule Endless = Program("""(func (export "_start") (loop (br 0)))""");

    [Fact]
    public void Run_BudgetEndsAnywhere_GivesThePlainResultAndACheckpointThatFinishes()
    {
        using var rig = new ResumeRig(Printer);
        var whole = rig.Run();
        var loaded = Tariff.Loading(Printer) + 400;
        for (var budget = whole.Units.Count; budget > loaded; budget -= budget > whole.Units.Count - 3 ? 1 : 83)
        {
            var plain = rig.Run(budget: budget);
            using var first = rig.Run(new CheckpointOptions(), budget: budget);
            var before = BytesOf(first.Paused.WriteWhole);
            Assert.Equal(Describe(plain), Describe(first));
            Assert.Equal(before, BytesOf(first.Paused.WriteWhole));

            using var rest = rig.Run(input: before, budget: whole.Units.Count - budget);
            Assert.Equal(Describe(whole), Describe(rest));
            Assert.Equal(whole.Units.Count, first.Units.Count + rest.Units.Count);
        }
    }

    [Fact]
    public void Run_SmallBudgetsInTurn_GetNoWorkForFree()
    {
        using var rig = new ResumeRig(Printer);
        var whole = rig.Run();
        var checkpoint = BytesOf(rig.RunUntil(0).Paused.WriteWhole);
        JobRun run;
        do
        {
            run = rig.Run(new CheckpointOptions(), checkpoint, budget: 100);
            checkpoint = BytesOf(run.Paused.WriteWhole);
            run.Dispose();
            Assert.True(run.Outcome == Outcome.Exited || run.Units.Count == 100);
        }
        while (run.Outcome == Outcome.OutOfBudget);

        Assert.Equal(Describe(whole), Describe(run));
    }

    [Fact]
    public void Run_EndlessLoop_OvershootsItsBudgetByOneStretch()
    {
        using var rig = new ResumeRig(Endless);
        using var first = rig.Run(new CheckpointOptions(), budget: 3_000_000);

        // The next run pays what is owed, and then pauses at once.
        using var next = rig.RunUntil(0, BytesOf(first.Paused.WriteWhole));

        Assert.Equal((Outcome.OutOfBudget, 3_000_000), (first.Outcome, first.Units.Count));
        Assert.InRange(next.Units.Count, 1, 10);
    }

    [Fact]
    public void Run_BudgetEndsWhileLoading_LeavesNoCheckpoint()
    {
        using var rig = new ResumeRig(Printer);
        using var run = rig.Run(new CheckpointOptions(), budget: Tariff.Loading(Printer) + 1);
        Assert.Equal((Outcome.OutOfBudget, null), (run.Outcome, run.Paused));
    }

    [Fact]
    public void Run_WithAChain_HasOnlyTheRestOfTheBudgetAndCountsStepsFromZero()
    {
        using var rig = new ResumeRig(Endless);
        using var first = rig.RunUntil(100_000);
        var steps = new List<int>();
        rig.Options = rig.Options with { Steps = [new(10), new(40_000), new(60_000)], OnStep = steps.Add };

        using var second = rig.Run(new CheckpointOptions { Chain = Chain([ChangesOf(first.Paused)]) }, budget: 150_000);

        Assert.Equal((Outcome.OutOfBudget, 150_000), (second.Outcome, second.TotalUnits.Count));
        Assert.Equal(150_000, first.Units.Count + second.Units.Count);
        Assert.Equal([0, 1], steps);
    }

    [Fact]
    public void Run_NoBudgetOverAChain_FlattensItWithoutCompiling()
    {
        using var rig = new ResumeRig(Printer);
        var chain = rig.AssertPauses(everyUnits: 700);
        using var cold = new ResumeRig(Printer);

        using var flat = cold.Run(new CheckpointOptions { Chain = Chain(chain[..^2]) }, budget: 0);

        Assert.Equal((Outcome.OutOfBudget, 0, 0), (flat.Outcome, flat.Units.Count, cold.Compilations));
        Assert.NotEqual(0, flat.State.Stdout.SizeBytes);
        Assert.Equal(Describe(rig.Run()), Describe(rig.Run(input: BytesOf(flat.Paused.WriteWhole))));
    }

    [Theory]
    [InlineData("(call $print (i64.const 1))")]
    [InlineData("(call $print (i64.const 1)) (unreachable)")]
    public void Run_FromTheCheckpointOfAnEnding_GivesThatEndingForNothing(string body)
    {
        var module = Program($"""(func (export "_start") {body})""");
        using var rig = new ResumeRig(module);
        using var cold = new ResumeRig(module);
        using var first = rig.Run(new CheckpointOptions());

        using var fromWhole = cold.Run(input: BytesOf(first.Paused.WriteWhole));
        using var fromChain = cold.Run(new CheckpointOptions { Chain = Chain([ChangesOf(first.Paused)]) });

        Assert.Equal([Describe(first), Describe(first)], [Describe(fromWhole), Describe(fromChain)]);
        Assert.Equal((0, 0, 0), (fromWhole.Units.Count, fromChain.Units.Count, cold.Compilations));
    }

    [Fact]
    public void WriteChanges_OverAWholeCheckpointAndSinceInput_HoldsOnlyWhatDiffers()
    {
        const int Page = ModuleLayout.PageBytes;
        var module = Program(
            """
            (func (export "_start") (memory.fill (i32.const 0) (i32.const 1) (i32.const 0xa0000))
              (memory.fill (i32.const 0x10000) (i32.const 2) (i32.const 8000)) (memory.fill (i32.const 0x20000) (i32.const 0) (i32.const 0x10000))
              (memory.fill (i32.const 0x30000) (i32.const 3) (i32.const 8000)) (call $print (i64.add (i64.load (i32.const 0x10000)) (i64.load (i32.const 0x20000)))))
            """,
            memory: "100");
        using var rig = new ResumeRig(module, Archive(stdin: new byte[1 << 20]));
        var input = BytesOf(rig.RunUntil(0).Paused.WriteWhole);
        var chain = new List<byte[]>();
        for (var link = 0; link < 3; link++)
        {
            using var run = rig.RunUntil(1, input, chain);
            chain.Add(ChangesOf(run.Paused));
        }

        using var last = rig.RunUntil(1, input, chain);
        var merged = ChangesOf(last.Paused, sinceInput: true);

        Assert.Equal([26, 1, 0, 1, 3], new[] { input, chain[0], chain[1], chain[2], merged }.Select(bytes => bytes.Length / Page));
        Assert.Equal(Describe(rig.Run()), Describe(rig.Run(new CheckpointOptions { Chain = Chain([merged]) }, input)));
    }

    [Fact]
    public void Run_StoppedFromAStep_EndsAsStoppedAndCanGoOn()
    {
        using var rig = new ResumeRig(Endless);
        using var stop = new CancellationTokenSource();
        rig.Options = rig.Options with { Steps = [new(1_000_000)], OnStep = _ => stop.Cancel() };

        using var stopped = rig.Run(new CheckpointOptions { Stop = stop.Token });
        using var next = rig.Run(input: BytesOf(stopped.Paused.WriteWhole), budget: 5);

        Assert.Equal((Outcome.Stopped, stopped.Units.Count + 5), (stopped.Outcome, next.TotalUnits.Count));
        Assert.Throws<OperationCanceledException>(() => rig.Run(new CheckpointOptions { Stop = stop.Token }));
    }

    [Fact]
    public void Run_CallbackThrows_ThrowsTheSameAndFreesTheThread()
    {
        using var rig = new ResumeRig(Endless);
        Assert.Throws<IOException>(() => rig.Run(new CheckpointOptions { FirstPause = new Units(0), OnPause = _ => throw new IOException() }));
        rig.Options = rig.Options with { Steps = [new(1_000_000)], OnStep = _ => throw new IOException() };
        Assert.Throws<IOException>(() => rig.Run(new CheckpointOptions()));
        Assert.Equal(Outcome.OutOfBudget, rig.Run(new CheckpointOptions(), budget: 100_000).Outcome);
    }

    [Fact]
    public void Run_ReturnsFiles_TurnsThemOnForAResumedJob()
    {
        using var rig = new ResumeRig(Printer, Archive(returnFiles: false));
        var sandbox = new JobSandbox(new GuestOptions(), 1 << 20) { ReturnsFiles = true };
        using var run = sandbox.Run(Printer, new MemoryStream(BytesOf(rig.RunUntil(0).Paused.WriteWhole)), default);
        Assert.True(run.State.Settings.ReturnFiles);
    }
}
