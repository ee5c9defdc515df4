using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Platforms;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Receipts;
using Kosto.Attestation.Simulated;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Roles;
using Kosto.Enclave.Tests.Support;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Enclave.Tests.Support.Refusals;
using static Kosto.Enclave.Tests.Support.ScriptedMarket;

namespace Kosto.Enclave.Tests.Roles;

public sealed class ProvisioningTests : IDisposable
{
    private static readonly SimulatedPlatform OtherBinary = new(Hash.Of("patched"u8), new Secret(new byte[Secret.Size]));
    private static readonly SimulatedPlatform OtherMachine = new(Release, Entropy.System.NewSecret());

    private readonly ScriptedMarket _market = new();
    private readonly TestJob _job = Job();

    public void Dispose() => _market.Dispose();

    [Fact]
    public void Confidentiality_ManagerWithAnotherBinary_GetsNoEnvelope()
    {
        using var manager = new InProcessManager(OtherBinary, TimeProvider.System, Entropy.System);

        Refused(KostoError.AttestationRefused, "attestation manager", () => _job.SealTo(manager));
    }

    [Fact]
    public async Task Confidentiality_KeyHandlerWithAnotherBinary_GetsNoGrant()
    {
        using var node = new InProcessNode(OtherBinary, Echo, TimeProvider.System, Entropy.System);

        await RefusedAsync(KostoError.AttestationRefused, "key handler", () => _job.GrantAsync(_market.Manager, node));
    }

    [Fact]
    public async Task Confidentiality_RunnerWithAnotherBinaryOrElsewhere_GetsNoKeys()
    {
        using var patched = new InProcessNode(Machine, Echo, TimeProvider.System, Entropy.System) { RunnerPlatform = OtherBinary };
        using var remote = new InProcessNode(Machine, Echo, TimeProvider.System, Entropy.System) { RunnerPlatform = OtherMachine };

        await RefusedAsync(KostoError.AttestationRefused, "runner", () => _job.RunAsync(_market.Manager, patched));
        await RefusedAsync(KostoError.AttestationRefused, "machine", () => _job.RunAsync(_market.Manager, remote));
    }

    [Fact]
    public async Task Confidentiality_HostsOwnKeyOrAnotherRole_GetsNoGrant()
    {
        using var own = new EnclaveKeys(Entropy.System.NewSecret());

        await RefusedAsync(KostoError.AttestationRefused, "other keys", () => Provision(keyHandler: _market.Node.Certificate with { EncryptionKey = own.EncryptionKey }));
        await RefusedAsync(KostoError.AttestationRefused, "role", () => Provision(keyHandler: _market.Manager.Certificate));
    }

    [Fact]
    public async Task Confidentiality_PolicyLoosenedByAHost_OpensNothing()
    {
        var loosened = _job with { Terms = _job.Terms with { Policy = AttestationPolicy.AnySimulated.ToJson() } };
        var grant = await Provision();

        await RefusedAsync(KostoError.IntegrityFailure, "attestation manager cannot open", () => Provision(terms: loosened.Terms));
        await RefusedAsync(KostoError.IntegrityFailure, "key handler cannot open", () => loosened.RunAsync(grant, _market.Node));
    }

    [Fact]
    public async Task Provision_ChangedEnvelope_IsRefused()
    {
        var envelope = _job.SealTo(_market.Manager);

        await RefusedAsync(KostoError.IntegrityFailure, "cannot open", () => Provision(envelope: envelope with { Ciphertext = Flipped(envelope.Ciphertext, ^1) }));
        await RefusedAsync(KostoError.IntegrityFailure, "cannot open", () => Provision(envelope: envelope with { Ciphertext = [] }));
        await RefusedAsync(KostoError.IntegrityFailure, "cannot open", () => Provision(envelope: envelope with { Version = 2 }));
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(2)]
    public async Task Provision_AttemptThatTheClientDidNotSign_IsRefused(int attempt) =>
        await RefusedAsync(KostoError.ProtocolViolation, "no attempt", () => Provision(attempt: attempt));

    [Fact]
    public async Task HandOver_GrantOfAnotherAttempt_IsRefused()
    {
        var grant = await Provision(attempt: 0);

        await RefusedAsync(KostoError.IntegrityFailure, "cannot open", () => (_job with { Attempt = 1 }).RunAsync(grant, _market.Node));
    }

    [Fact]
    public async Task Start_WithItsSealedSeed_OpensEarlierEnvelopes()
    {
        using var restarted = new InProcessManager(Machine, TimeProvider.System, Entropy.System, _market.Manager.SealedSeed);

        var grant = await restarted.ProvisionAsync(_job.Terms, _job.SealTo(_market.Manager), 0, _market.Node.Certificate, default);

        Assert.Equal(Outcome.Exited, (await _job.RunAsync(grant, _market.Node)).Receipt.Outcome);
    }

    [Fact]
    public void Start_SeedOfAnotherBinaryMachineOrRole_GivesFreshKeys()
    {
        var seed = _market.Manager.SealedSeed;
        (IPlatform Platform, EnclaveRole Role, byte[] Seed)[] starts =
        [
            (OtherBinary, EnclaveRole.AttestationManager, seed), (OtherMachine, EnclaveRole.AttestationManager, seed),
            (Machine, EnclaveRole.KeyHandler, seed), (Machine, EnclaveRole.Runner, seed), (Machine, EnclaveRole.AttestationManager, Flipped(seed, ^1)),
        ];

        Assert.All(starts, start =>
        {
            using var identity = Identity.Start(start.Platform, start.Role, start.Seed, Entropy.System);
            Assert.NotEqual(_market.Manager.Certificate.EncryptionKey, identity.Certificate.EncryptionKey);
        });
    }

    [Fact]
    public async Task Start_PlatformThatCannotSeal_LosesEnvelopesAndGrantsDistinguishably()
    {
        var platform = new Unsealing(Machine);
        using var manager = new InProcessManager(platform, TimeProvider.System, Entropy.System);
        using var node = new InProcessNode(platform, Echo, TimeProvider.System, Entropy.System);
        using var restartedManager = new InProcessManager(platform, TimeProvider.System, Entropy.System, manager.SealedSeed);
        using var restartedNode = new InProcessNode(platform, Echo, TimeProvider.System, Entropy.System, node.SealedSeed);
        var (envelope, grant) = (_job.SealTo(manager), await _job.GrantAsync(manager, node));

        Assert.Empty(manager.SealedSeed);
        Assert.False(envelope.IsFor(restartedManager.Certificate));
        await RefusedAsync(SealedKeys.RecipientGone, "attestation manager does not have", () => restartedManager.ProvisionAsync(_job.Terms, envelope, 0, node.Certificate, default));
        await RefusedAsync(SealedKeys.RecipientGone, "key handler does not have", () => _job.RunAsync(grant, restartedNode));
    }

    private Task<Grant> Provision(Terms terms = null, Envelope envelope = null, int attempt = 0, EnclaveCertificate keyHandler = null) =>
        _market.Manager.ProvisionAsync(terms ?? _job.Terms, envelope ?? _job.SealTo(_market.Manager), attempt, keyHandler ?? _market.Node.Certificate, default);

    private sealed class Unsealing(IPlatform inner) : IPlatform
    {
        public TeeKind Kind => inner.Kind;

        public Secret SealingKey => null;

        public (byte[] Evidence, Collateral Collateral) Attest(ReadOnlySpan<byte> reportData) => inner.Attest(reportData);

        public bool IsLocal(AttestedEnclave peer) => inner.IsLocal(peer);
    }
}
