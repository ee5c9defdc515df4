using Kosto.Storage.Remote.S3;
using Kosto.Storage.Tests.BlobStores;
using Kosto.Testing.Fakes.BackEnds;

namespace Kosto.Storage.Tests.S3;

public sealed class S3BlobStoreTests : BlobSuite
{
    [SkippableFact]
    public async Task Put_UnderAPrefix_IsSeenByAnotherReplicaOfThatPrefixAlone()
    {
        var bucket = await TestBucket.CreateAsync();
        var prefixed = new TestBucket($"{bucket.Url}/one market/blobs/");
        var (blob, bytes) = Sample(100);
        using var first = await prefixed.ConnectAsync(Folder["first"]);
        await first.PutAsync(blob, new MemoryStream(bytes), default);
        using var second = await prefixed.ConnectAsync(Folder["second"]);
        using var outside = await bucket.ConnectAsync(Folder["third"]);
        Assert.Equal(blob, await ReadAsync(second, blob.Hash));
        Assert.False(await outside.ContainsAsync(blob.Hash, default));
    }

    [SkippableFact]
    public async Task Connect_MissingBucketOrUnknownKey_IsAStoreFailureWithoutTheSecret()
    {
        var bucket = await TestBucket.CreateAsync();
        var missing = await Assert.ThrowsAsync<KostoException>(() => new TestBucket(bucket.Url + "-not").ConnectAsync(Folder.Path));
        var unknown = await Assert.ThrowsAsync<KostoException>(() => S3BlobStore.ConnectAsync(bucket.Url, Folder.Path, name => name == "AWS_SECRET_ACCESS_KEY" ? "hunter2" : "other"));
        Assert.Equal((KostoError.StoreFailure, KostoError.StoreFailure), (missing.Error, unknown.Error));
        Assert.Contains("does not exist", missing.Message);
        Assert.DoesNotContain("hunter2", unknown.ToString());
    }

    [SkippableFact]
    public async Task Connect_NoKeysInTheEnvironment_IsRefusedRatherThanLookedUp()
    {
        var bucket = await TestBucket.CreateAsync();
        var error = await Assert.ThrowsAsync<KostoException>(() => S3BlobStore.ConnectAsync(bucket.Url, Folder.Path, _ => null));
        Assert.Equal("AWS_ACCESS_KEY_ID is not set.", error.Message);
    }

    internal override async Task<IBlobStore> OpenAsync() => await (await TestBucket.CreateAsync()).ConnectAsync(Folder.Path);
}
