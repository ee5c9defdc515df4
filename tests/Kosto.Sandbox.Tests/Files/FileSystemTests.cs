using Kosto.Sandbox.Files;
using Kosto.Sandbox.Tests.Wasi;
using Kosto.Sandbox.Wasi;
using static Kosto.Sandbox.Tests.Wasi.WasiRig;

namespace Kosto.Sandbox.Tests.Files;

public sealed class FileSystemTests
{
    [Fact]
    public void Write_FilesAndStreamsTogether_StopAtTheLimit()
    {
        using var rig = new WasiRig(storageBytes: FileLimits.EntryBytes + 300);
        var fd = rig.Open("a");
        Assert.All([fd, 1, 2], to => Assert.Equal(Errno.Success, rig.Transfer("fd_write", to, 100)));
        Assert.False(rig.State.Files.Quota.Exhausted);
        Assert.All([fd, 1, 2], to => Assert.Equal(Errno.NoSpc, rig.Transfer("fd_write", to, 1)));
        Assert.Equal(Errno.NoSpc, rig.Call("path_create_directory", Root, "d"));
        Assert.True(rig.State.Files.Quota.Exhausted);
    }

    [Fact]
    public void Resize_AHole_IsChargedAndLimitedLikeData()
    {
        using var rig = new WasiRig(storageBytes: 1 << 20);
        var fd = rig.Open("a");
        Assert.Equal(500_000, rig.Cost(() => rig.Do("fd_allocate", fd, 0, 500_000)));
        Assert.Equal(0, rig.Cost(() => Assert.Equal(Errno.NoSpc, rig.Call("fd_filestat_set_size", fd, -1))));
        rig.Do("fd_seek", fd, long.MaxValue, 0, Result);
        Assert.Equal(Errno.NoSpc, rig.Transfer("fd_write", fd, 10));
    }

    [Fact]
    public void Unlink_AnOpenFile_KeepsItsStorageUntilItIsClosed()
    {
        using var rig = new WasiRig(storageBytes: 10_000);
        var fd = rig.Open("a");
        rig.Transfer("fd_write", fd, 9000);
        rig.Do("path_unlink_file", Root, "a");
        Assert.Equal(Errno.NoSpc, rig.Transfer("fd_write", 1, 9000));
        rig.Do("fd_close", fd);
        Assert.Equal(Errno.Success, rig.Transfer("fd_write", 1, 9000));
    }

    [Fact]
    public void Link_ManyNames_CannotMultiplyTheResultPastTheStorage()
    {
        using var rig = new WasiRig(storageBytes: 10_000);
        var fd = rig.Open("a");
        rig.Transfer("fd_write", fd, 4000);
        rig.Do("path_link", Root, 0, "a", Root, "b");
        Assert.Equal(Errno.NoSpc, rig.Call("path_link", Root, 0, "a", Root, "c"));
        Assert.Equal(Errno.NoSpc, rig.Transfer("fd_write", fd, 500));
    }

    [Fact]
    public void TryTake_PastTheCountOfNames_IsRefused()
    {
        var quota = new StorageQuota(long.MaxValue);
        Assert.True(quota.TryTake(0, FileLimits.MaxEntries));
        Assert.False(quota.TryTake(0, entries: 1));
    }

    [Fact]
    public void Folders_CreatedOrMovedTooDeep_AreRefused()
    {
        using var rig = new WasiRig();
        static string Deep(int depth) => string.Join('/', Enumerable.Repeat("d", depth));
        Enumerable.Range(1, FileLimits.MaxDepth).ToList().ForEach(depth => rig.Do("path_create_directory", Root, Deep(depth)));
        Assert.Equal(Errno.NameTooLong, rig.Call("path_create_directory", Root, Deep(FileLimits.MaxDepth + 1)));
        rig.Do("path_create_directory", Root, "e");
        Assert.Equal(Errno.NameTooLong, rig.Call("path_rename", Root, "d", Root, "e/d"));
        Assert.Equal(Errno.Inval, rig.Call("path_rename", Root, "d", Root, "d/d/x"));
        rig.Do("path_rename", Root, "d/d", Root, "e/d");
    }

    [Fact]
    public void Resolve_LongNameOrPath_IsRefused()
    {
        using var rig = new WasiRig();
        rig.Open(new string('a', 255));
        Assert.Equal(Errno.NameTooLong, rig.TryOpen(new string('é', 128), Create));
        Assert.Equal(Errno.NameTooLong, rig.TryOpen(string.Concat(Enumerable.Repeat("./", 2049)), Create));
    }

    [Fact]
    public void Resolve_AHostFile_IsNotThere()
    {
        using var host = new TempFolder();
        File.WriteAllText(host["secret"], "x");
        using var rig = new WasiRig();
        var relative = host["secret"].TrimStart('/');
        rig.Do("path_symlink", "../" + relative, Root, "up");
        Assert.Equal(Errno.NoEnt, rig.TryOpen(relative));
        Assert.All(["/" + relative, "../" + relative, "up"], path => Assert.Equal(Errno.Perm, rig.TryOpen(path)));
        Assert.Equal(Errno.Perm, rig.Call("path_symlink", "/" + relative, Root, "absolute"));
    }

    [Fact]
    public void Resolve_ALoopOfLongLinks_EndsAndIsChargedForEachTurn()
    {
        using var rig = new WasiRig();
        rig.Do("path_symlink", string.Concat(Enumerable.Repeat("./", 1000)) + "a", Root, "a");
        Assert.InRange(rig.Cost(() => Assert.Equal(Errno.Loop, rig.TryOpen("a"))), 40 * 1000 * WasiTariff.Entry, 41 * 1100 * WasiTariff.Entry);
    }
}
