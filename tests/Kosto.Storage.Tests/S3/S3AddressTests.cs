using Kosto.Storage.Remote.S3;

namespace Kosto.Storage.Tests.S3;

public sealed class S3AddressTests
{
    [Theory]
    [InlineData(" http://127.0.0.1:9000/blobs ", null, "http://127.0.0.1:9000/blobs/", "us-east-1")]
    [InlineData("https://s3.eu-west-1.amazonaws.com/blobs/a//b", "other", "https://s3.eu-west-1.amazonaws.com/blobs/a/b/", "eu-west-1")]
    [InlineData("s3://blobs/a", "eu-north-1", "https://s3.eu-north-1.amazonaws.com/blobs/a/", "eu-north-1")]
    public void Parse_EachForm_GivesThePlaceAndRegion(string url, string? variable, string place, string region)
    {
        var address = S3Address.Parse(url, _ => variable);
        Assert.Equal((place, region), (address.ToString(), address.Region));
    }

    [Theory]
    [InlineData("/var/hunter2")]
    [InlineData("https://store.example")]
    [InlineData("https://key:hunter2@store.example/blobs")]
    [InlineData("https://key:1/hunter2@store.example/blobs")]
    [InlineData("https://store.example/blobs?secret=hunter2")]
    public void Parse_NoBucketOrASecret_IsRefusedWithoutQuotingIt(string url) =>
        Assert.DoesNotContain("hunter2", Assert.Throws<KostoException>(() => S3Address.Parse(url, _ => null)).ToString());
}
