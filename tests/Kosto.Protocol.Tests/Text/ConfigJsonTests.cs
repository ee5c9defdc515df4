using Kosto.Common.Text;

namespace Kosto.Protocol.Tests.Text;

public sealed class ConfigJsonTests
{
    [Theory]
    [InlineData("\n")]
    [InlineData("\r\n")]
    [InlineData("\r")]
    public void Parse_CommentsAndTrailingCommas_KeepsValuesAndLines(string lineBreak)
    {
        var text = "\uFEFF// é\n{\n\n  \"names\": [\"a // b\",\n \"ü\",], /* two\n lines */\n  \"count\": 1e3, \"on\": true, \"none\": null,\n} // end";

        var json = ConfigJson.Parse(text.Replace("\n", lineBreak), "f");

        Assert.Equal([("a // b", 4), ("ü", 5)], json.Required("names").Items().Select(item => (item.Text(), item.Line)));
        Assert.Equal((1000, 7, true, null), (json["count"].Integer(0, 1000), json["count"].Line, json["on"].Boolean(), json["none"]));
    }

    [Fact]
    public void ParseLines_BlankLinesAndComments_AreSkipped() => Assert.Equal(
        [11, 14],
        ConfigJson.ParseLines("\n{\"a\": 1}\n\n// note\n{\"a\": 2}\n", "f", firstLine: 10).Select(value => value.Line));

    [Theory]
    [InlineData("", "f is empty.")]
    [InlineData(" // nothing\n", "f is empty.")]
    [InlineData("[]", "f, line 1: the entry must be an object in { }, not a list.")]
    [InlineData("{}\n{}", "f, line 2: there is more after")]
    [InlineData("{\"budget\": 1,\n\"budget\": 2}", "f, line 2: \"budget\" was already given on line 1.")]
    [InlineData("{\n\"budgte\": 1}", "f, line 2: \"budgte\" is not a known key. Did you mean \"budget\"?")]
    [InlineData("{\"\\u001b[2J\": 1}", "f, line 1: \"\\u001b[2J\" is not a known key. The choices are: budget, memory.")]
    [InlineData("{\"budget\": 1\n\"memory\": 2}", "f, line 2: this is not valid JSON")]
    [InlineData("{\n“budget”: 1}", "f, line 2: this is not valid JSON")]
    [InlineData("{\"budget\": \"\\ud800\"}", "f, line 1: a \\u escape is half of a character.")]
    [InlineData("{\"budget\": 1.5}", "f, line 1: \"budget\" must be a whole number from 0 to 9, not 1.5.")]
    [InlineData("{\"budget\": 1e999}", "f, line 1: \"budget\" must be a whole number")]
    [InlineData("{\"memory\": 1}", "f, line 1: the entry needs \"budget\".")]
    public void Parse_Mistake_NamesFileLineAndKey(string text, string expected)
    {
        var error = Assert.Throws<KostoException>(() => ConfigJson.Parse(text, "f").WithKeys("budget", "memory").Required("budget").Integer(0, 9));

        Assert.StartsWith(expected, $"{error.Message} {error.Hint}");
    }

    [Fact]
    public void Parse_DeepNesting_IsRefused() =>
        Assert.Contains("depth", Assert.Throws<KostoException>(() => ConfigJson.Parse(new string('[', 100_000), "f")).Message);

    [Fact]
    public void As_ParserComplains_AddsThePlace()
    {
        var value = ConfigJson.Parse("{\"price\": 5}", "f", firstLine: 3)["price"];

        var error = Assert.Throws<KostoException>(() => value.As<int>(text => throw new KostoException(KostoError.InvalidInput, $"{text} has no unit.", "Add one.")));

        Assert.Equal(("f, line 3: \"price\" is wrong: 5 has no unit.", "Add one."), (error.Message, error.Hint));
    }
}
