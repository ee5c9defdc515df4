using Kosto.Storage.BlobStores;
using Kosto.Storage.Files;
using Kosto.Storage.Tests.Processes;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Storage.Tests.BlobStores;

public sealed class FileBlobStoreTests : BlobSuite
{
    [Fact]
    public async Task Create_LongAfterACrash_ClearsItsLeftoverButNotAnUploadInProgress()
    {
        var time = new FakeTimeProvider(DateTimeOffset.UtcNow);
        var (store, other) = (new FileBlobStore(Folder.Path), new FileBlobStore(Folder.Path, time));
        using var leftover = new PendingFile(Folder["incoming"]);
        leftover.Close();
        var resume = new TaskCompletionSource();
        var slow = store.CreateAsync(_ => resume.Task, default);

        time.Advance(TimeSpan.FromHours(1));
        var (blob, bytes) = Sample(10);
        await other.PutAsync(blob, new MemoryStream(bytes), default);
        Assert.False(File.Exists(leftover.Path));
        resume.SetResult();
        Assert.True(await other.ContainsAsync((await slow).Hash, default));
        Assert.All(Directory.GetFileSystemEntries(Folder.Path), Modes.AssertOwnerOnly);
    }

    [SkippableFact]
    public async Task Create_DiskFillsUp_IsAStoreFailureThatLeavesNoFile()
    {
        Skip.If(OperatingSystem.IsWindows(), "It needs ulimit.");
        using var child = await Child.StartCrampedAsync("blob", Folder.Path);
        child.Go();
        Assert.Equal([nameof(KostoError.StoreFailure)], await child.ReadRestAsync());
        Assert.Empty(Directory.GetFiles(Folder.Path, "*", SearchOption.AllDirectories));
    }

    internal override Task<IBlobStore> OpenAsync() => Task.FromResult<IBlobStore>(new FileBlobStore(Folder.Path));
}
