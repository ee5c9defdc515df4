using Kosto.Payments.Signing;
using Kosto.Payments.Tests.Chain;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Tests.Signing;

public sealed class SigningTests
{
    [Fact]
    public void Sign_TheExampleOfEip712_GivesItsAddressAndSignature()
    {
        var cow = new Account(new Secret(Keccak.Of("cow").ToArray()));

        var signature = cow.Sign(new Hash(Convert.FromHexString("be609aee343fb3c4b28e1df9e632fca64fcfaede20f02e86244efddf30957bd2")));

        Assert.Equal("0xCD2a3d9F938E13CD947Ec05AbC7FE734Df8DD826", cow.ToString());
        Assert.Equal(
            "4355c47d63924e8a72e509b65029052eb6c299d53a04e167c5775fd466751c9d07299936d304c153f6443dfa05f40ff007d72911b6f72307f996231605b915621c",
            Convert.ToHexStringLower(signature));
    }

    [Fact]
    public void Sign_OnManyThreadsAndDeployments_AlwaysVerifiesOnlyItsOwn()
    {
        var account = new Account(ChainParty.SecretOf("signer"));
        Parallel.For(0, 400, index =>
        {
            var deployment = new Deployment(index % 3, account.Address);
            var signed = StateSignatures.Sign(account, deployment, StatePurpose.Promise, new ChannelState(default, index, default, default));
            Assert.True(StateSignatures.IsSignedBy(account.Address, deployment, StatePurpose.Promise, signed));
            Assert.False(StateSignatures.IsSignedBy(account.Address, deployment with { ChainId = 7 }, StatePurpose.Promise, signed));
        });
    }

    [Fact]
    public void StateSigner_MoreStatesThanItRemembers_SignsEachAndKnowsOnlyItsOwnSignatures()
    {
        var (account, deployment) = (new Account(ChainParty.SecretOf("signer")), new Deployment(1, default));
        var signer = new StateSigner(account, deployment, StatePurpose.Promise);
        Parallel.For(0, 3000, index =>
        {
            var state = new ChannelState(default, index / 2, default, default);
            var signed = signer.Sign(state);
            Assert.Equal(StateSignatures.Sign(account, deployment, StatePurpose.Promise, state).Signature, signed.Signature);
            Assert.True(signer.HasSigned(signed));
            Assert.False(signer.HasSigned(StateSignatures.Sign(account, deployment, StatePurpose.Acknowledgement, state)));
            Assert.False(signer.HasSigned(signed with { State = state with { Settled = new Amount(1) } }));
        });
    }

    [Fact]
    public void IsSignedBy_NegativeNonce_IsFalse() => Assert.False(StateSignatures.IsSignedBy(
        default, new Deployment(1, default), StatePurpose.Promise, new SignedState(new ChannelState(default, -1, default, default), new byte[65])));

    [Theory]
    [InlineData(0x00)]
    [InlineData(0xff)]
    public void Constructor_KeyOutsideTheCurve_Refuses(byte filler) =>
        Assert.Equal(KostoError.InvalidInput, Assert.Throws<KostoException>(() => new Account(new Secret([.. Enumerable.Repeat(filler, 32)]))).Error);

    [Theory]
    [InlineData("0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed")]
    [InlineData("0x5aaeb6053f3e94c9b9a09f33669435e7ef1beaed")]
    [InlineData("0X5AAEB6053F3E94C9B9A09F33669435E7EF1BEAED")]
    [InlineData(" 5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed\r\n")]
    public void Parse_AsPeopleTypeIt_PrintsTheChecksumOfEip55(string text) =>
        Assert.Equal("0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed", AddressText.Checksummed(AddressText.Parse(text)));

    [Theory]
    [InlineData("0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAee", "checksum")]
    [InlineData("0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAe", "not an address")]
    [InlineData("alice.eth\u001b", "'alice.eth\\u001b'")]
    [InlineData("0xc85ef7d79691fe79573b1a7064c19c1a9819ebdbd1faaab1a8ec92344438aaf4", "A text of 66 characters")]
    public void Parse_Mistake_NamesIt(string text, string cause) => Assert.Contains(cause, Assert.Throws<KostoException>(() => AddressText.Parse(text)).Message);
}
