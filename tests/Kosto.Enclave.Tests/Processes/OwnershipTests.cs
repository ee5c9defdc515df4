using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Enclave.Tests.Support;
using Kosto.EnclaveHost.Processes;
using Kosto.Testing.Fakes.Enclaves;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Enclave.Tests.Processes;

[Trait("Kind", "Process")]
public sealed class OwnershipTests(ProcessMarket market) : IClassFixture<ProcessMarket>
{
    private static readonly OwnershipClaim Claim = new(new Address("a node's own account"u8), new Address("the broker's account"u8), 1_800_000_000);

    [Fact]
    public async Task SignOwnership_BesideAJob_EachClaimGetsItsOwnSignature()
    {
        var claims = Enumerable.Range(0, 8).Select(seconds => Claim with { Time = Claim.Time + seconds }).ToList();
        var run = market.RunAsync(TestJob.Of(TestGuests.Cat(), TestGuests.Input([42])));

        var signatures = await Task.WhenAll(claims.Select(claim => market.Node.SignOwnershipAsync(claim, default)));

        Assert.All(claims.Zip(signatures), pair => Assert.True(pair.First.IsSignedBy(market.Node.Certificate, pair.Second)));
        Assert.False(claims[0].IsSignedBy(market.Node.Certificate, signatures[1]));
        Assert.Equal([42], (await run).Output().Stdout);
    }

    [Fact]
    public async Task SignOwnership_KeyHandlerKilled_ItComesBackAndSigns()
    {
        ProcessMarket.Kill(market.Node.KeyHandlerProcessId);

        var signature = await market.Node.SignOwnershipAsync(Claim, default);

        Assert.True(Claim.IsSignedBy(market.Node.Certificate, signature));
    }

    [Fact]
    public async Task SignOwnership_AnotherNodesKeyHandler_DoesNotPass()
    {
        using var other = ScriptedMarket.NodeOf(ScriptedMarket.Echo);

        var signature = await other.SignOwnershipAsync(Claim, default);

        Assert.True(Claim.IsSignedBy(other.Certificate, signature));
        Assert.False(Claim.IsSignedBy(market.Node.Certificate, signature));
    }

    [Fact]
    public async Task SignOwnership_ADigestOrExtraBytes_IsRefusedAndTheKeyHandlerStillServes()
    {
        await using var keyHandler = await StartAsync(EnclaveRole.KeyHandler);

        await AssertRefusedAsync(keyHandler, Wire.Write().Add(Claim.Encode().ToHash()));
        await AssertRefusedAsync(keyHandler, Wire.Write().Add(Claim).Add(0));

        var answer = await AskAsync(keyHandler, Wire.Write().Add(Claim));
        Assert.True(Claim.IsSignedBy(keyHandler.Certificate, answer.Bytes()));
    }

    [Fact]
    public async Task SignOwnership_ManagerOrRunner_IsRefused()
    {
        await using var manager = await StartAsync(EnclaveRole.AttestationManager);
        await using var runner = await StartAsync(EnclaveRole.Runner);

        await AssertRefusedAsync(manager, Wire.Write().Add(Claim));
        await AssertRefusedAsync(runner, Wire.Write().Add(Claim));
    }

    private static Task<CanonicalReader> AskAsync(EnclaveProcess enclave, CanonicalWriter request) =>
        enclave.CallAsync(FrameKind.SignOwnership, request, FrameKind.OwnershipSignature, TimeSpan.FromMinutes(2), default);

    private static async Task AssertRefusedAsync(EnclaveProcess enclave, CanonicalWriter request)
    {
        var refusal = await Assert.ThrowsAsync<KostoException>(() => AskAsync(enclave, request));
        Assert.Equal(KostoError.ProtocolViolation, refusal.Error);
    }

    private Task<EnclaveProcess> StartAsync(EnclaveRole role) => new EnclaveLauncher(market.Options($"bare-{role}"), NullLogger.Instance).StartAsync(role, [], default);
}
