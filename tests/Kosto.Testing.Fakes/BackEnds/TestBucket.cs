using Kosto.Storage.Remote.S3;

namespace Kosto.Testing.Fakes.BackEnds;

/// <summary>An empty bucket on the server in KOSTO_TEST_S3. Without the server, creating one skips the test.</summary>
internal sealed record TestBucket(string Url)
{
    /// <summary>The test server's fixed keys, as the variables that a child process needs.</summary>
    public static IReadOnlyDictionary<string, string> Variables { get; } = new Dictionary<string, string>
    {
        ["AWS_ACCESS_KEY_ID"] = "S3RVER",
        ["AWS_SECRET_ACCESS_KEY"] = "S3RVER",
    };

    public static async Task<TestBucket> CreateAsync()
    {
        var url = $"{Checkout.Require("KOSTO_TEST_S3")}/kosto-{Guid.NewGuid():N}";
        var address = S3Address.Parse(url, Variables.GetValueOrDefault);
        using var client = S3Connection.Create(address, Variables.GetValueOrDefault);
        await client.PutBucketAsync(address.Bucket);
        return new TestBucket(url);
    }

    public Task<S3BlobStore> ConnectAsync(string spoolFolder) => S3BlobStore.ConnectAsync(Url, spoolFolder, Variables.GetValueOrDefault);
}
