using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Platforms;
using Kosto.Core.Enclaves;
using Kosto.Enclave.Tests.Support;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Hardware;
using Microsoft.Extensions.Time.Testing;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Roles;

/// <summary>The hosts' clocks say that it is the day on which the collateral was issued. It lasts 30 days.</summary>
public sealed class CollateralTimeTests : IDisposable
{
    private readonly IntelMachine _machine = new(TeeKind.Tdx);
    private readonly InProcessManager _manager;
    private readonly InProcessNode _node;

    public CollateralTimeTests()
    {
        var (platform, hostClock) = (new MachinePlatform(_machine), new FakeTimeProvider(_machine.IssuedAt));
        _manager = new InProcessManager(platform, hostClock, Entropy.System);
        _node = new InProcessNode(platform, ScriptedMarket.Echo, hostClock, Entropy.System);
    }

    public void Dispose()
    {
        _manager.Dispose();
        _node.Dispose();
    }

    [Theory]
    [InlineData(-10)]
    [InlineData(0)]
    [InlineData(30)]
    public async Task Run_JobOlderThanTheCollateralOrDatedWithinItsLife_Runs(int days)
    {
        var run = await JobDated(_machine.IssuedAt.AddDays(days)).RunAsync(_manager, _node);

        Assert.Equal(Outcome.Exited, run.Receipt.Outcome);
    }

    [Fact]
    public async Task Confidentiality_ClockSetBackToExpiredCollateral_GetsNoKeysFromEitherEnclave()
    {
        var job = JobDated(_machine.IssuedAt.AddDays(30).AddSeconds(1));
        var grant = Grant.Seal(job.Keys, job.Terms.ComputeId(), 0, _node.Certificate.EncryptionKey, Entropy.System);

        await RefusedAsync(KostoError.AttestationRefused, "expired", () => job.GrantAsync(_manager, _node));
        await RefusedAsync(KostoError.AttestationRefused, "expired", () => job.RunAsync(grant, _node));
    }

    [Fact]
    public async Task Run_AfterAJobWithTheLatestPossibleDate_IsUnaffected()
    {
        var future = JobDated(DateTimeOffset.FromUnixTimeSeconds((1L << 36) - 2));
        await RefusedAsync(KostoError.AttestationRefused, "expired", () => future.GrantAsync(_manager, _node));

        var run = await JobDated(_machine.IssuedAt).RunAsync(_manager, _node);

        Assert.Equal(Outcome.Exited, run.Receipt.Outcome);
    }

    private TestJob JobDated(DateTimeOffset date)
    {
        var (job, seconds) = (TestJob.Of([1], [2], policy: _machine.Policy()), date.ToUnixTimeSeconds());
        var terms = job.Terms with { CreatedAt = seconds, Deadline = seconds + 1, KeepUntil = seconds + 1 };
        return job with { Terms = terms };
    }

    private sealed class MachinePlatform(TestMachine machine) : IPlatform
    {
        public TeeKind Kind => machine.Kind;

        public Secret SealingKey => null;

        public (byte[] Evidence, Collateral Collateral) Attest(ReadOnlySpan<byte> reportData) =>
            (machine.Evidence(reportData.ToArray()), machine.Collateral());

        public bool IsLocal(AttestedEnclave peer) => true;
    }
}
