using Kosto.Payments.Signing;
using Kosto.Payments.Wallets;
using Kosto.Payments.Wallets.Unicode;

namespace Kosto.Payments.Tests.Wallets;

public sealed class NfkcTests
{
    // The expected forms are those of JavaScript's normalize("NFKC"), which ethers uses.
    [Theory]
    [InlineData("x\u00B2\u2026", "x2...")]
    [InlineData("pa\u0308ss\u00A0\uFB01", "p\u00E4ss fi")]
    [InlineData("\u1E9B\u0323", "\u1E69")]
    [InlineData("q\u0307\u0323", "q\u0323\u0307")]
    [InlineData("a\u0305\u0301", "a\u0305\u0301")]
    [InlineData("\u0301e\u0302\u0301", "\u0301\u1EBF")]
    [InlineData("\u212B\u0958", "\u00C5\u0915\u093C")]
    [InlineData("\uFF76\uFF9E", "\u30AC")]
    [InlineData("\u1112\u1161\u11AB\uAC00\u11A8\u3131\u314F", "\uD55C\uAC01\uAC00")]
    [InlineData("\u0BC6\u0BBE", "\u0BCA")]
    [InlineData("\uD835\uDC00\uD83D\uDE00", "A\uD83D\uDE00")]
    public void Normalize_EachKindOfChange_GivesTheStandardForm(string text, string expected) => Assert.Equal(expected, Nfkc.Normalize(text));

    [Theory]
    [InlineData("pa\u0308ss\u00B2")]
    [InlineData("p\u00E4ss2")]
    public void Unlock_AKeystoreMadeFromThePasswordAsTypedOrNormalized_Opens(string used)
    {
        var account = new Account(Entropy.System.NewSecret());
        var keystore = Keystore.Parse(Keystore.Encrypt(account, used, KeystoreCost.Development, Entropy.System), "wallet");

        Assert.Equal(account.Address, keystore.Unlock("pa\u0308ss\u00B2").Address);
        Assert.Throws<KostoException>(() => keystore.Unlock("pass\u00B2"));
    }
}
