using Kosto.Attestation.Certificates;
using Kosto.Attestation.Simulated;
using Kosto.Core.Crypto;

namespace Kosto.Attestation.Tests.Certificates;

public sealed class OwnershipClaimTests : IDisposable
{
    private static readonly OwnershipClaim Claim = new(Account(0x11), Account(0x22), 0x01020304);

    private readonly EnclaveKeys _keys = new(Entropy.System.NewSecret());

    [Fact]
    public void Encode_FixedClaim_GivesFixedBytes()
    {
        var expected = "0000000000000012" + Convert.ToHexString("kosto/v1/ownership"u8) + new string('1', 40) + new string('2', 40) + "0000000001020304";

        Assert.Equal(expected, Convert.ToHexString(Claim.Encode().Bytes));
    }

    [Fact]
    public void IsSignedBy_AnotherClaimKeyOrRole_IsFalse()
    {
        var certificate = Certificate();
        var signature = _keys.Sign(Claim.Encode().ToHash());

        Assert.True(Claim.IsSignedBy(certificate, signature));
        Assert.False((Claim with { Node = Account(3) }).IsSignedBy(certificate, signature));
        Assert.False((Claim with { Broker = Account(3) }).IsSignedBy(certificate, signature));
        Assert.False((Claim with { Time = Claim.Time + 1 }).IsSignedBy(certificate, signature));
        Assert.False(new OwnershipClaim(Claim.Broker, Claim.Node, Claim.Time).IsSignedBy(certificate, signature));
        Assert.False(Claim.IsSignedBy(certificate with { SigningKey = _keys.EncryptionKey }, signature));
        Assert.False(Claim.IsSignedBy(certificate with { Role = EnclaveRole.Runner }, signature));
    }

    [Fact]
    public void IsSignedBy_MalformedKeyOrSignature_IsFalse()
    {
        var certificate = Certificate();
        var signature = _keys.Sign(Claim.Encode().ToHash());
        byte[][] malformed = [null, [], [4], new byte[64], [4, .. new byte[64]], [.. signature, 0], new byte[100_000]];

        Assert.All(malformed, bytes => Assert.False(Claim.IsSignedBy(certificate, bytes)));
        Assert.All(malformed, bytes => Assert.False(Claim.IsSignedBy(certificate with { SigningKey = bytes }, signature)));
    }

    public void Dispose() => _keys.Dispose();

    private static Address Account(byte fill) => new(Enumerable.Repeat(fill, Address.Size).ToArray());

    private EnclaveCertificate Certificate() =>
        EnclaveCertificate.Issue(new SimulatedPlatform(default, Entropy.System.NewSecret()), EnclaveRole.KeyHandler, _keys.EncryptionKey, _keys.SigningKey);
}
