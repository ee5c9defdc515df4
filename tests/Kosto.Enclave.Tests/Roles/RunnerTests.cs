using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Enclave.Guests;
using Kosto.Enclave.Tests.Support;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Enclave.Tests.Support.Refusals;
using static Kosto.Enclave.Tests.Support.ScriptedMarket;

namespace Kosto.Enclave.Tests.Roles;

public sealed class RunnerTests : IDisposable
{
    private readonly ScriptedMarket _market = new();

    public void Dispose() => _market.Dispose();

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public async Task Run_HonestHosts_PaysTheAttemptsLadderAndDeliversTheResult(int attempt)
    {
        var job = Job() with { Attempt = attempt };

        var run = await _market.RunAsync(job);

        Assert.Equal("program input"u8.ToArray(), run.Collect());
        Assert.Equal((attempt, Outcome.Exited, WorkUnits, job.DeliverySecret.Hash), (run.Receipt.Attempt, run.Receipt.Outcome, run.Receipt.Units.Count, run.Receipt.DeliveryHash));
        Assert.All(run.Steps, step => Assert.Equal(job.Terms.Ladders[attempt], step.ComputeRoot()));
        Assert.All(run.Steps[..^1], step => Assert.InRange(step.Units.Count, 1, WorkUnits));
        Assert.InRange(run.Final.Units.Count, WorkUnits, WorkUnits * 101 / 100);
    }

    [Fact]
    public async Task Run_FixedReward_OpensAllOfItAtTheEnd()
    {
        var job = Job(pricing: PricingKind.Reward);

        Assert.Equal(job.Terms.Budget, (await _market.RunAsync(job)).Final.Units);
    }

    [Fact]
    public async Task PaidWork_RunnerFailsMidJob_HostHasEveryFinishedStep()
    {
        using var node = NodeOf(new ScriptedSandbox((_, _) => new GuestScript(WorkUnits, [], Dies: true)));
        var steps = new List<Opening>();

        await RefusedAsync(KostoError.Unavailable, "sandbox failed", () => (Job() with { OnStep = steps.Add }).RunAsync(_market.Manager, node));

        Assert.InRange(steps[^1].Units.Count, WorkUnits * 99 / 100, WorkUnits);
    }

    [Fact]
    public async Task PaidWork_LadderThatTheKeyDoesNotGive_IsRefusedBeforeAnyWork()
    {
        var job = Job();

        await RefusedUnpaidAsync(KostoError.IntegrityFailure, "ladder", job with { Terms = job.Terms with { Ladders = [job.Terms.Ladders[1]] } });
    }

    [Fact]
    public async Task AtomicDelivery_SecretThatIsNotTheHashes_IsRefused() =>
        await RefusedUnpaidAsync(KostoError.IntegrityFailure, "delivery secret", Job() with { DeliveryHash = Hash.Of("other"u8) });

    [Fact]
    public async Task AtomicDelivery_JobKeyWithoutTheDeliverySecret_OpensNothing()
    {
        var run = await _market.RunAsync(Job());
        var guess = run.Job.Keys.ResultKey(0, Entropy.System.NewSecret());

        Refused(KostoError.IntegrityFailure, "result", () => Blobs.Decrypt(run.Ciphertext, guess.BlobKey(), "result"));
        Refused(KostoError.IntegrityFailure, "receipt", () => PartDigests.Open(run.Receipt, guess));
        Assert.False(new Disclosure(JobPart.Stdout, guess.Salt(JobPart.Stdout), Hash.Of("program input"u8)).Opens(run.Receipt));
    }

    [Fact]
    public async Task Run_AnotherTariff_IsRefused()
    {
        var job = Job();

        await RefusedUnpaidAsync(KostoError.InvalidInput, "tariff", job with { Terms = job.Terms with { Tariff = job.Terms.Tariff + 1 } });
    }

    [Fact]
    public async Task Integrity_ChangedPackage_IsRefusedUnpaid()
    {
        var job = Job();

        await RefusedUnpaidAsync(KostoError.IntegrityFailure, "program", job with { Program = Flipped(job.Program, ^20) });
        await RefusedUnpaidAsync(KostoError.IntegrityFailure, "input", job with { Input = Flipped(job.Input, ^20) });
        await RefusedUnpaidAsync(KostoError.IntegrityFailure, "input", job with { Input = job.Input[..^1] });
        await RefusedUnpaidAsync(KostoError.IntegrityFailure, "input", job with { Input = job.Program });
    }

    [Fact]
    public async Task Integrity_AnotherProgramUnderTheSameProgramKey_IsRefused()
    {
        var job = Job();

        await RefusedUnpaidAsync(KostoError.IntegrityFailure, "hash", job with { Program = Blobs.Encrypt("PROGRAM "u8, job.Keys.ProgramBlobKey(), Entropy.System) });
    }

    [Fact]
    public async Task Integrity_SandboxStopsReadingAChangedInput_IsStillRefusedUnpaid()
    {
        using var node = NodeOf(new StopsReading());
        var job = TestJob.Of([1], new byte[3 * ChunkCipher.ChunkSize]);
        var changed = job with { Input = Flipped(job.Input, ^1), OnStep = _ => Assert.Fail("A step was paid.") };

        await RefusedAsync(KostoError.IntegrityFailure, "input", () => changed.RunAsync(_market.Manager, node));
        Assert.Equal(job.Terms.Budget, (await job.RunAsync(_market.Manager, node)).Final.Units);
    }

    [Fact]
    public async Task Confidentiality_SandboxErrorQuotesTheJob_HostSeesNoneOfIt()
    {
        using var node = NodeOf(new ScriptedSandbox((_, _) => throw new KostoException(KostoError.InvalidProgram, "MARKER", "MARKER")));

        var error = await RefusedAsync(KostoError.Unavailable, "sandbox failed", () => Job().RunAsync(_market.Manager, node));

        Assert.DoesNotContain("MARKER", $"{error} {error.Hint}", StringComparison.Ordinal);
    }

    [Fact]
    public async Task Run_SameAttemptTwice_SharesNoKeystream()
    {
        var job = Job();

        var (first, second) = (await _market.RunAsync(job), await _market.RunAsync(job));

        Assert.Equal(first.Collect(), second.Collect());
        Assert.NotEqual(first.Ciphertext[ChunkCipher.HeaderSize..], second.Ciphertext[ChunkCipher.HeaderSize..]);
    }

    private async Task RefusedUnpaidAsync(KostoError error, string cause, TestJob job)
    {
        var steps = new List<Opening>();
        await RefusedAsync(error, cause, () => _market.RunAsync(job with { OnStep = steps.Add }));
        Assert.Empty(steps);
    }

    /// <summary>Spends the whole budget on the input's first chunk.</summary>
    private sealed class StopsReading : ISandbox
    {
        public int Tariff => Sandbox.Metering.Tariff.Version;

        public GuestEnding Run(GuestJob job)
        {
            job.Input.ReadByte();
            job.OnStep(job.Steps.Count - 1);
            return new GuestEnding(Outcome.OutOfBudget, job.Terms.Budget, _ => new PartDigests(new Hash[PartDigests.Count], 0));
        }
    }
}
