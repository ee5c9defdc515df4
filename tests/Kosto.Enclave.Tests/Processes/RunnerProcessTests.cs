using System.Text;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Enclave.Tests.Support;
using Kosto.EnclaveHost.Processes;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Processes;

[Trait("Kind", "Process")]
public sealed class RunnerProcessTests(ProcessMarket market) : IClassFixture<ProcessMarket>
{
    private static readonly long Endless = Units.MaxBudget.Count;

    [Fact]
    public async Task Run_ManyChunksOfInput_DeliversThemWithAReceiptThatAnyoneCanCheck()
    {
        var (program, stdin) = (TestGuests.Cat(), new byte[(5 << 20) + 3]);
        new Random(1).NextBytes(stdin);
        var policy = AttestationPolicy.Simulated(SimulatedMeasurement.Of(EnclaveLauncher.BinariesFolder()));

        var run = await market.RunAsync(TestJob.Of(program, TestGuests.Input(stdin, ["-n", "two words"]), Units.DefaultBudget.Count, policy));

        var proof = run.Disclose(Enum.GetValues<JobPart>()).Verify(policy, new CertificateVerifier(), DateTimeOffset.UtcNow);
        Assert.Equal(Hash.Of(stdin), Hash.Of(run.Output().Stdout));
        Assert.Equal(7, proof.ExitCode);
        Assert.Equal(Ladder.Billed(PricingKind.Metered, Units.DefaultBudget, run.Receipt.Units), run.Final.Units);
        proof.Check(JobPart.Program, Hash.Of(program));
        proof.Check(JobPart.Arguments, Hash.Of("-n\0two words\0"u8));
        proof.Check(JobPart.Environment, Hash.Of("LANG=C\0"u8));
        proof.Check(JobPart.Stdin, Hash.Of(stdin));
        proof.Check(JobPart.Stdout, Hash.Of(stdin));
        proof.Check(JobPart.Stderr, Hash.Of([]));
    }

    [Fact]
    public async Task IsCompiling_ProgramThatTakesLongToCompile_IsSaidWhileItDoes()
    {
        // Compiling this would take any machine many seconds. The test ends it as soon as it has heard.
        var body = string.Concat(Enumerable.Repeat("(i32.store (local.get 0) (i32.div_u (i32.load (local.get 0)) (local.get 0)))", 200));
        var functions = string.Concat(Enumerable.Repeat($"(func (param i32) {body})", 4000));
        var job = TestJob.Of(TestGuests.Cat(functions), TestGuests.Input([]), Units.DefaultBudget.Count);
        using var stop = new CancellationTokenSource();

        var running = market.RunAsync(job, stop.Token);
        await Poll.UntilAsync(() => running.IsCompleted || market.Node.IsCompiling(job.Terms.ComputeId()));
        await stop.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => running);
    }

    [Fact]
    public async Task BoundedBill_EndlessLoop_StreamsRisingStepsAndStopsAtTheBudget()
    {
        var job = TestJob.Of(TestGuests.Endless, TestGuests.Input([]), budget: 300_000_000);

        var run = await market.RunAsync(job);

        Assert.Equal((Outcome.OutOfBudget, job.Terms.Budget, job.Terms.Budget), (run.Receipt.Outcome, run.Receipt.Units, run.Final.Units));
        Assert.True(run.Steps.Count > 1);
        Assert.All(run.Steps.Zip(run.Steps.Skip(1)), pair => Assert.True(pair.First.Units < pair.Second.Units));
        Assert.All(run.Steps, step => Assert.Equal(job.Terms.Ladders[0], step.ComputeRoot()));
    }

    [Fact]
    public async Task PaidWork_RunnerKilledMidJob_IsUnavailableAndItsStepsStand()
    {
        var steps = new List<Opening>();
        var job = TestJob.Of(TestGuests.Endless, TestGuests.Input([]), Endless) with
        {
            OnStep = step =>
            {
                steps.Add(step);
                if (steps.Count == 3)
                {
                    ProcessMarket.Kill(market.Node.BusyRunners.Keys.Single());
                }
            },
        };

        await RefusedAsync(KostoError.Unavailable, "runner ended", () => market.RunAsync(job));

        Assert.Equal(job.Terms.Ladders[0], steps[^1].ComputeRoot());
        Assert.Empty(market.Node.BusyRunners);
    }

    [Fact]
    public async Task Run_Cancelled_KillsTheRunner()
    {
        using var cancel = new CancellationTokenSource();
        var runner = 0;
        var job = TestJob.Of(TestGuests.Endless, TestGuests.Input([]), Endless) with
        {
            OnStep = _ =>
            {
                runner = market.Node.BusyRunners.Keys.Single();
                cancel.Cancel();
            },
        };

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => market.RunAsync(job, cancel.Token));

        ProcessMarket.AssertEnded(runner);
    }

    [Fact]
    public async Task Integrity_LargeInputChangedNearItsStart_IsRefusedUnpaid()
    {
        var job = TestJob.Of(TestGuests.Cat(), TestGuests.Input(new byte[8 << 20]), Endless) with { OnStep = _ => Assert.Fail("A step was paid.") };

        await RefusedAsync(KostoError.IntegrityFailure, "input", () => market.RunAsync(job with { Input = Flipped(job.Input, 100) }));
    }

    [Fact]
    public async Task Confidentiality_MarkerInProgramArgumentsAndInput_ReachesNoHostFileOrMessage()
    {
        const string Marker = "K0ST0MARKER";
        var input = TestGuests.Input(Encoding.UTF8.GetBytes(Marker), [Marker]);

        var echoed = await market.RunAsync(TestJob.Of(TestGuests.Cat($"(data (i32.const 100) \"{Marker}\")"), input));
        var refused = await market.RunAsync(TestJob.Of(TestGuests.Assemble($"(module (import \"{Marker}\" \"f\" (func)))"), input));

        Assert.Equal(Marker, Encoding.UTF8.GetString(echoed.Output().Stdout));
        Assert.Contains(Marker, refused.Output().Head.Trap, StringComparison.Ordinal);
        var files = Directory.GetFiles(market.Folder.Path, "*", SearchOption.AllDirectories);
        var seen = new[] { echoed, refused }.SelectMany(run => new[] { run.Job.Program, run.Job.Input, run.Ciphertext, Wire.Write().Add(run.Signed).Bytes.ToArray() });
        Assert.Contains(files, file => file.EndsWith(".entry", StringComparison.Ordinal));
        Assert.All(seen.Concat(files.Select(File.ReadAllBytes)), bytes => Assert.Equal(-1, bytes.AsSpan().IndexOf(Encoding.UTF8.GetBytes(Marker))));
    }

    [Fact]
    public async Task Run_SameProgramAgain_LoadsItsSealedCodeAndReplacesATamperedEntry()
    {
        var options = market.Options("cached");
        await using var node = await ProcessMarket.StartNodeAsync(options);
        var input = TestGuests.Input([1, 2, 3]);
        var programKey = Entropy.System.NewSecret();
        async Task<(Units Units, byte[] Entry)> RunAsync()
        {
            var run = await TestJob.Of(TestGuests.Cat(), input, programKey: programKey).RunAsync(market.Manager, node);
            Assert.Equal([1, 2, 3], run.Output().Stdout);
            return (run.Receipt.Units, await File.ReadAllBytesAsync(Entry()));
        }

        string Entry() => Directory.GetFiles(options.StateFolder, "*.entry", SearchOption.AllDirectories).Single();

        var (cold, warm) = (await RunAsync(), await RunAsync());
        var tampered = Flipped(warm.Entry, 1000);
        await File.WriteAllBytesAsync(Entry(), tampered);
        var healed = await RunAsync();

        // Every entry that is written has a fresh salt, so the same bytes mean that nothing was compiled.
        Assert.Equal(cold.Entry, warm.Entry);
        Assert.NotEqual(tampered, healed.Entry);
        Assert.Equal([cold.Units, cold.Units], [warm.Units, healed.Units]);
    }

    [Fact]
    public async Task Run_SameProgramUnderAnotherProgramKey_SharesNoCode()
    {
        var options = market.Options("two-clients");
        await using var node = await ProcessMarket.StartNodeAsync(options);

        await TestJob.Of(TestGuests.Cat(), TestGuests.Input([1])).RunAsync(market.Manager, node);
        await TestJob.Of(TestGuests.Cat(), TestGuests.Input([1])).RunAsync(market.Manager, node);

        Assert.Equal(2, Directory.GetFiles(options.StateFolder, "*.entry", SearchOption.AllDirectories).Length);
    }

    [Fact]
    public async Task Run_WarmRunners_AreUsedReplacedWhenDeadAndEndedWithTheNode()
    {
        var node = await ProcessMarket.StartNodeAsync(market.Options("warm") with { WarmRunners = 2 });
        await Poll.UntilAsync(() => node.WarmRunners.Count == 2);
        var (warm, used) = (node.WarmRunners, 0);
        ProcessMarket.Kill(warm[0]);
        await Poll.UntilAsync(() => node.WarmRunners.Count == 1);

        await (TestJob.Of(TestGuests.Cat(), TestGuests.Input([])) with { OnStep = _ => used = node.BusyRunners.Keys.Single() }).RunAsync(market.Manager, node);
        await Poll.UntilAsync(() => node.WarmRunners.Count == 2);
        int[] all = [.. warm, .. node.WarmRunners, node.KeyHandlerProcessId];
        await node.DisposeAsync();

        Assert.Equal(warm[1], used);
        Assert.All(all, ProcessMarket.AssertEnded);
    }
}
