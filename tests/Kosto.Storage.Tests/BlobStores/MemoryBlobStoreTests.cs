using Kosto.Storage.BlobStores;

namespace Kosto.Storage.Tests.BlobStores;

public sealed class MemoryBlobStoreTests : BlobSuite
{
    [Fact]
    public void Put_FromMemory_IsCompleteOnReturn()
    {
        var (blob, bytes) = Sample(10);
        Assert.True(new MemoryBlobStore().PutAsync(blob, new MemoryStream(bytes), default).IsCompletedSuccessfully);
    }

    internal override Task<IBlobStore> OpenAsync() => Task.FromResult<IBlobStore>(new MemoryBlobStore());
}
