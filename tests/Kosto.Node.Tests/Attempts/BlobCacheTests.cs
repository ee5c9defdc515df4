using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Node.Attempts;

namespace Kosto.Node.Tests.Attempts;

public sealed class BlobCacheTests : IDisposable
{
    private const int Size = (int)BlobCache.MinBlobBytes;

    private static readonly Address Broker = new(new byte[Address.Size]);
    private static readonly Address OtherBroker = new([.. Enumerable.Repeat((byte)1, Address.Size)]);

    private readonly TempFolder _folder = new();
    private int _downloads;

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Hold_SameBlobAtOnceAndAfterARestart_DownloadsItOnce()
    {
        var cache = Open(blobs: 1);
        var download = new TaskCompletionSource<Stream>();
        var first = cache.HoldAsync(Broker, [RefOf(1)], _ => download.Task, default);
        var second = ReadAsync(cache, 1);
        download.SetResult(new MemoryStream(Content(1)));
        using var held = await first;

        Assert.Equal(Content(1), await second);
        Assert.Equal(Content(1), await ReadAsync(Open(blobs: 1), 1));
        Assert.Equal(0, _downloads);
    }

    [Fact]
    public async Task Hold_PastItsSize_EvictsTheLeastRecentlyUsed()
    {
        var cache = Open(blobs: 2);
        foreach (var fill in new byte[] { 1, 2, 1, 3, 1 })
        {
            await ReadAsync(cache, fill);
        }

        Assert.Equal((3, 2), (_downloads, Files().Length));
        Open(blobs: 1);
        Assert.Single(Files());
    }

    [Fact]
    public async Task Hold_FullOfARunningJobsBlob_DownloadsPastTheCache()
    {
        var cache = Open(blobs: 1);
        using var running = await cache.HoldAsync(Broker, [RefOf(1)], _ => DownloadAsync(1), default);

        Assert.Equal(Content(2), await ReadAsync(cache, 2));
        Assert.Equal(Content(1), File.ReadAllBytes(Assert.Single(Files())));
    }

    [Fact]
    public async Task Hold_BrokerSendsOtherBytes_KeepsNothing()
    {
        var cache = Open(blobs: 1);
        using var spoilt = await cache.HoldAsync(Broker, [RefOf(1)], _ => DownloadAsync(2), default);

        Assert.Empty(Files());
        Assert.Equal(Content(1), await ReadAsync(cache, 1));
    }

    [Fact]
    public async Task Hold_AnotherBrokerNeverSendsTheSameBlob_IsNotHeldUp()
    {
        var cache = Open(blobs: 2);
        _ = cache.HoldAsync(OtherBroker, [RefOf(1)], _ => new TaskCompletionSource<Stream>().Task, default);

        Assert.Equal(Content(1), await ReadAsync(cache, 1));
    }

    [Theory]
    [InlineData(Size, false)]
    [InlineData(Size, true)]
    [InlineData(Size / 2, true)]
    public async Task Hold_FileSpoiltOnDisk_FetchesItAgainAfterARefusalOrARestart(int bytesLeft, bool restarts)
    {
        var cache = Open(blobs: 1);
        using (var held = await cache.HoldAsync(Broker, [RefOf(1)], _ => DownloadAsync(1), default))
        {
            File.WriteAllBytes(Files()[0], new byte[bytesLeft]);
            held.Doubt();
        }

        Assert.Equal(Content(1), await ReadAsync(restarts ? Open(blobs: 1) : cache, 1));
        Assert.Equal(Content(1), File.ReadAllBytes(Assert.Single(Files())));
    }

    [Fact]
    public async Task Hold_FolderCannotBeMade_DownloadsPastTheCache()
    {
        File.WriteAllText(_folder["cache"], "");

        Assert.Equal(Content(1), await ReadAsync(Open(blobs: 1), 1));
        Assert.Equal(1, _downloads);
    }

    private static byte[] Content(byte fill) => [.. Enumerable.Repeat(fill, Size)];

    private static BlobRef RefOf(byte fill) => Blobs.RefOf(Content(fill));

    private BlobCache Open(int blobs) => new(_folder["cache"], blobs * Size, TimeProvider.System);

    private string[] Files() => Directory.GetFiles(_folder["cache"]);

    private Task<Stream> DownloadAsync(byte fill)
    {
        _downloads++;
        return Task.FromResult<Stream>(new MemoryStream(Content(fill)));
    }

    private async Task<byte[]> ReadAsync(BlobCache cache, byte fill)
    {
        using var held = await cache.HoldAsync(Broker, [RefOf(fill)], _ => DownloadAsync(fill), default);
        await using var content = await held.OpenAsync(RefOf(fill));
        var bytes = new MemoryStream();
        await content.CopyToAsync(bytes);
        return bytes.ToArray();
    }
}
