using Kosto.Core.Jobs;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Remote.S3;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Storage.Tests.S3;

public sealed class BucketHealthTests : IAsyncLifetime, IDisposable
{
    private static readonly byte[] Content = [1, 2, 3];
    private static readonly BlobRef Blob = new(Hash.Of(Content), Content.Length);

    private readonly TempFolder _folder = new();
    private readonly FakeBucket _bucket = new();
    private readonly FakeTimeProvider _clock = new();
    private S3BlobStore _s3;
    private MonitoredBlobStore _store;

    public async Task InitializeAsync()
    {
        WriteKeys("first");
        _s3 = await S3BlobStore.ConnectAsync(_bucket.Url, _folder["spool"], name => name == S3Keys.FileVariable ? _folder["keys"] : null);
        _store = new MonitoredBlobStore(_s3, _clock);
    }

    public Task DisposeAsync() => Task.CompletedTask;

    public void Dispose()
    {
        _s3?.Dispose();
        _bucket.Dispose();
        _folder.Dispose();
    }

    [Fact]
    public async Task Check_OftenOnAWorkingBucket_ProbesOnceAndLeavesNothing()
    {
        Assert.Null(await _store.CheckAsync(default));
        Assert.Null(await _store.CheckAsync(default));

        Assert.Equal(["GET", "PUT", "GET", "DELETE"], _bucket.Methods);
        Assert.Empty(_bucket.Objects);
    }

    [Fact]
    public async Task Check_WhenTheTokenExpiresWhileIdle_SaysSoUntilTheFileIsRenewed()
    {
        _bucket.Token = "second";
        Assert.Contains("token has expired", await _store.CheckAsync(default));

        WriteKeys("second");
        _clock.Advance(MonitoredBlobStore.FindingLifetime);

        Assert.Null(await _store.CheckAsync(default));
    }

    [Fact]
    public async Task Check_AfterAFailedUpload_SaysSoAtOnceUnlessTheCallerWasAtFault()
    {
        await _store.CheckAsync(default);
        await Assert.ThrowsAsync<KostoException>(() => _store.PutAsync(Blob, new MemoryStream([9, 9, 9]), default));
        Assert.Null(await _store.CheckAsync(default));

        _bucket.Token = "second";
        await Assert.ThrowsAsync<KostoException>(() => _store.PutAsync(Blob, new MemoryStream(Content), default));

        Assert.Contains("token has expired", await _store.CheckAsync(default));
    }

    [Fact]
    public async Task Check_OnASilentBucket_AnswersAndThenSaysSo()
    {
        _bucket.IsSilent = true;
        var first = _store.CheckAsync(default);
        await Poll.UntilAsync(() => _bucket.Methods.Contains("PUT"));
        _clock.Advance(MonitoredBlobStore.ProbeWait);
        Assert.Null(await first);

        _clock.Advance(MonitoredBlobStore.ProbeTimeout);

        Assert.Equal("its blob store does not answer", await _store.CheckAsync(default));
    }

    [Fact]
    public async Task Open_WhileTheKeysFileIsHalfWritten_UsesTheLastKeysAndKnowsTheLength()
    {
        await _store.PutAsync(Blob, new MemoryStream(Content), default);
        await File.WriteAllTextAsync(_folder["keys"], "AWS_ACCESS_KEY_ID=id\n");

        await using var stored = await _store.OpenAsync(Blob.Hash, default);

        Assert.Equal(Content.Length, Assert.IsType<SizedStream>(stored).Length);
    }

    private void WriteKeys(string token) => File.WriteAllText(_folder["keys"], $"AWS_ACCESS_KEY_ID=id\r\nexport AWS_SECRET_ACCESS_KEY=\"secret\"\nAWS_SESSION_TOKEN={token}\n");
}
