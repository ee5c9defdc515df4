using Kosto.Storage.BlobStores;
using Kosto.Storage.Memory;

namespace Kosto.Storage.Tests.BlobStores;

public sealed class TieredBlobStoreTests : BlobSuite
{
    private readonly MemoryStore _records = new(roundTrip: true);

    [Theory]
    [InlineData(TieredBlobStore.MaxSmallBytes, 0)]
    [InlineData(TieredBlobStore.MaxSmallBytes + 1, 1)]
    public async Task Put_AroundTheLimit_MakesAFileOnlyAboveItAndOutlastsTheProcess(int length, int files)
    {
        var (blob, bytes) = Sample(length);

        await (await OpenAsync()).PutAsync(blob, new MemoryStream(bytes), default);

        Assert.Equal(files, Directory.GetFiles(Folder.Path).Length);
        Assert.Equal(blob, await ReadAsync(await OpenAsync(), blob.Hash));
    }

    internal override Task<IBlobStore> OpenAsync() => Task.FromResult<IBlobStore>(new TieredBlobStore(_records, new FileBlobStore(Folder.Path)));
}
