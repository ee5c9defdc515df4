using Kosto.Common.Text;

namespace Kosto.Protocol.Tests.Text;

public sealed class AmountTextTests
{
    private static readonly Address Token = new([.. new byte[19], 1]);

    [Theory]
    [InlineData("0.01eth", "10000000000000000")]
    [InlineData(" 5 gwei ", "5000000000")]
    [InlineData("10wei", "10")]
    [InlineData("1 ETH", "1000000000000000000")]
    [InlineData(".5 ether", "500000000000000000")]
    [InlineData("1e-18eth", "1")]
    [InlineData("1_000\u00a0wei", "1000")]
    [InlineData("1,000,000 wei", "1000000")]
    [InlineData("1.000000000000000001eth", "1000000000000000001")]
    [InlineData("7base", "7")]
    [InlineData("0", "0")]
    public void Parse_AsPeopleType_IsExact(string text, string wei) => Assert.Equal(wei, AmountText.Parse(text).ToString());

    [Theory]
    [InlineData("5", "no unit")]
    [InlineData("0.01", "no unit")]
    [InlineData("1,000 wei", "ambiguous")]
    [InlineData("0,5eth", "ambiguous")]
    [InlineData("0.5wei", "whole number")]
    [InlineData("-1eth", "not an amount")]
    [InlineData("eth", "not an amount")]
    [InlineData("", "not an amount")]
    [InlineData("٥eth", "not an amount")]
    [InlineData("5usd", "not in a unit")]
    [InlineData("1e30eth", "too large")]
    public void Parse_Unclear_IsRefusedWithTheCause(string text, string cause) =>
        Assert.Contains(cause, Assert.Throws<KostoException>(() => AmountText.Parse(text)).Message);

    [Fact]
    public void Parse_EtherForAToken_IsRefused() => Assert.Contains("500base", Assert.Throws<KostoException>(() => AmountText.Parse("1eth", Token)).Hint);

    [Theory]
    [InlineData(0, "0 wei")]
    [InlineData(999_999, "999999 wei")]
    [InlineData(1_500_000_000, "1.5 gwei")]
    [InlineData(10_000_000_000_000_000_000, "10 eth")]
    public void Format_Amount_ChoosesAUnit(ulong wei, string text) => Assert.Equal(text, AmountText.Format(new Amount(wei)));

    [Fact]
    public void Format_AnyAmount_IsReadBack()
    {
        for (var shift = 0; shift < 128; shift++)
        {
            var amount = new Amount(UInt128.MaxValue >> shift);
            Assert.All([Address.NativeCoin, Token], token => Assert.Equal(amount, AmountText.Parse(AmountText.Format(amount, token), token)));
        }
    }
}
