using System.Text.Json;
using Kosto.Common.Text;

namespace Kosto.Protocol.Tests.Text;

public sealed class HashJsonTests
{
    private const string Digits = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

    [Fact]
    public void Serialize_AHash_IsItsLowerCaseDigits() => Assert.Equal($"\"{Digits}\"", JsonSerializer.Serialize(Hash.Of([]), KostoJson.Options));

    [Theory]
    [InlineData("e3")]
    [InlineData("E3")]
    [InlineData("0xe3")]
    [InlineData("\\u00653")]
    public void Deserialize_EverySpelling_IsTheSameHash(string start) => Assert.Equal(Hash.Of([]), Parse(start));

    [Theory]
    [InlineData("e")]
    [InlineData("e33")]
    [InlineData("g3")]
    [InlineData("0x")]
    [InlineData("\\n")]
    public void Deserialize_AnythingElse_IsRefused(string start) => Assert.Throws<JsonException>(() => Parse(start));

    private static Hash Parse(string start) => JsonSerializer.Deserialize<Hash>($"\"{start}{Digits[2..]}\"", KostoJson.Options);
}
