using Kosto.Storage.Files;
using Kosto.Storage.Tests.Processes;

namespace Kosto.Storage.Tests.Files;

public sealed class HomeLockTests
{
    [Fact]
    public async Task Acquire_HeldByAnotherProcess_NamesItAndSucceedsOnceItIsKilledThoughItsChildLives()
    {
        using var folder = new TempFolder();
        using var holder = await Child.StartAsync("lock", folder["home"]);
        holder.Go();
        Assert.Equal("ready", await holder.ReadLineAsync());
        var error = Assert.Throws<KostoException>(() => HomeLock.Acquire(folder["home"]));
        Assert.Equal(KostoError.Conflict, error.Error);
        Assert.Contains($"process {holder.Id}", error.Message);

        holder.Kill();
        using var taken = HomeLock.TryAcquire(folder["home"]);
        Assert.NotNull(taken);
    }

    [Fact]
    public void TryAcquire_HeldInThisProcess_IsNullUntilItIsDisposed()
    {
        using var folder = new TempFolder();
        using (HomeLock.Acquire(folder.Path))
        {
            Assert.Null(HomeLock.TryAcquire(folder.Path));
        }

        using var again = HomeLock.TryAcquire(folder.Path);
        Assert.NotNull(again);
    }
}
