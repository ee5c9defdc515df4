using System.Security.Cryptography;

namespace Kosto.Protocol.Tests.Crypto;

public sealed class HashTests
{
    [Fact]
    public void Of_EveryLengthAroundABlock_IsDotNetsSha256()
    {
        foreach (var length in Enumerable.Range(0, 200).Append(1 << 20))
        {
            var data = RandomNumberGenerator.GetBytes(length);

            Assert.Equal(SHA256.HashData(data), Hash.Of(data).ToArray());
        }
    }

    [Fact]
    public void Of_ASpanWithoutMemory_IsTheHashOfNothing() =>
        Assert.Equal("e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855", $"{Hash.Of(default)}");
}
