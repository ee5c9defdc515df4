using System.Text;
using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Core.Text;
using Kosto.Protocol.Channels;

namespace Kosto.Protocol.Tests.Text;

public sealed class TextTests
{
    [Theory]
    [InlineData("utf-8", false)]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16BE", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-32", true)]
    public void Decode_AsEditorsSave_GivesTheText(string name, bool mark)
    {
        var encoding = Encoding.GetEncoding(name);

        Assert.Equal("{é}", TextDecoder.Decode([.. mark ? encoding.GetPreamble() : [], .. encoding.GetBytes("{é}")], "a.json"));
    }

    [Fact]
    public void Decode_ALegacyCodePage_NamesTheLine() =>
        Assert.StartsWith("a.json, line 2", Assert.Throws<KostoException>(() => TextDecoder.Decode(Encoding.Latin1.GetBytes("{\né}"), "a.json")).Message);

    [Fact]
    public void Line_ControlCharacters_AreEscaped() => Assert.Equal("a\\u001b[2J\\u000ab\\u202e", Printable.Line("a\e[2J\nb\u202e"));

    [Fact]
    public void Json_ANullInAList_IsRefused() =>
        Assert.Throws<JsonException>(() => JsonSerializer.Deserialize<IReadOnlyList<Resolution>>("[null]", KostoJson.Options));

    [Fact]
    public void ToString_OfARecordThatHoldsASecret_DoesNotShowIt() =>
        Assert.DoesNotContain(Convert.ToHexStringLower(Sample.Key.Bytes), Opening.OfDelivery(Sample.Key).ToString(), StringComparison.OrdinalIgnoreCase);
}
