using Kosto.Common.Text;

namespace Kosto.Protocol.Tests.Text;

public sealed class QuantityTextTests
{
    [Theory]
    [InlineData("512MiB", 512L << 20)]
    [InlineData("1G", 1L << 30)]
    [InlineData("1.5 gib", 3L << 29)]
    [InlineData("64Ki", 64L << 10)]
    [InlineData("100MB", 100_000_000)]
    [InlineData("65536", 65536)]
    public void ParseBytes_AsPeopleType_GivesBytes(string text, long bytes) => Assert.Equal(bytes, QuantityText.ParseBytes(text));

    [Theory]
    [InlineData(1023, "1023 B")]
    [InlineData(3L << 29, "1.5 GiB")]
    public void FormatBytes_Size_ChoosesAUnit(long bytes, string text) => Assert.Equal(text, QuantityText.FormatBytes(bytes));

    [Theory]
    [InlineData("90s", 90)]
    [InlineData("90", 90)]
    [InlineData("5m", 300)]
    [InlineData("1h30m", 5400)]
    [InlineData("1 hour 30 min", 5400)]
    [InlineData("1 minute 5 s", 65)]
    [InlineData("1.5d", 129_600)]
    [InlineData("1e3ms", 1)]
    public void ParseTime_AsPeopleType_GivesTheTime(string text, int seconds) => Assert.Equal(TimeSpan.FromSeconds(seconds), QuantityText.ParseTime(text));

    [Theory]
    [InlineData("1000000", 1_000_000)]
    [InlineData("1e9", 1_000_000_000)]
    [InlineData("10^12", 1_000_000_000_000)]
    [InlineData("2.5M", 2_500_000)]
    [InlineData("1_000", 1000)]
    [InlineData("258,896,521", 258_896_521)]
    public void ParseUnits_AsPeopleType_GivesTheCount(string text, long count) => Assert.Equal(new Units(count), QuantityText.ParseUnits(text));

    [Theory]
    [InlineData("0.8", 800_000)]
    [InlineData("80%", 800_000)]
    [InlineData("2/3", 666_666)]
    [InlineData("1", 1_000_000)]
    public void ParseFraction_AsPeopleType_GivesMillionths(string text, int ppm) => Assert.Equal(ppm, QuantityText.ParseFraction(text) * 1_000_000);

    [Theory]
    [InlineData("a2b")]
    [InlineData("0x0A2B")]
    public void ParseSeed_Short_IsPaddedAsANumber(string text) => Assert.Equal([.. new byte[30], 0x0A, 0x2B], QuantityText.ParseSeed(text));

    [Fact]
    public void Parse_Unclear_IsRefusedWithAHint()
    {
        static void Refuses(Func<string, object> parse, params string[] texts) =>
            Assert.All([.. texts, "", "-1", "1,5"], text => Assert.NotNull(Assert.Throws<KostoException>(() => parse(text)).Hint));

        Refuses(text => QuantityText.ParseBytes(text), "1X", "1e30", "G");
        Refuses(text => QuantityText.ParseTime(text), "1h30", "5y", "1:30", "1e20d");
        Refuses(text => QuantityText.ParseUnits(text), "1.5", "1,000", "5MiB", "1e19");
        Refuses(text => QuantityText.ParseCount(text), "1.5", "2k", "1e10");
        Refuses(text => QuantityText.ParseFraction(text), "80", "1/0", "101%", "3/2");
        Refuses(QuantityText.ParseSeed, "0x", "xyz", new string('1', 65));
    }
}
