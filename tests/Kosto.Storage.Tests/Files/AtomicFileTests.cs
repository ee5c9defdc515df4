using Kosto.Storage.Files;

namespace Kosto.Storage.Tests.Files;

public sealed class AtomicFileTests
{
    [Fact]
    public void Write_TwiceInNewFolders_LeavesOnlyTheLastContentForItsOwner()
    {
        using var folder = new TempFolder();
        AtomicFile.Write(folder["a/b/file"], "the first"u8);
        AtomicFile.Write(folder["a/b/file"], "last"u8);
        Assert.False(AtomicFile.TryCreate(folder["a/b/file"], "late"u8));
        Assert.Equal("last", File.ReadAllText(Assert.Single(Directory.GetFiles(folder["a/b"]))));
        Assert.All(Directory.GetFileSystemEntries(folder.Path, "*", SearchOption.AllDirectories), Modes.AssertOwnerOnly);
    }

    [Fact]
    public void Write_WhereNoFileCanBe_IsAStoreFailureThatLeavesNothing()
    {
        using var folder = new TempFolder();
        AtomicFile.Write(folder["a/file"], []);
        Assert.All(["a", "a/file/b"], path => Assert.Equal(KostoError.StoreFailure, Assert.Throws<KostoException>(() => AtomicFile.Write(folder[path], [])).Error));
        Assert.Single(Directory.GetFiles(folder.Path, "*", SearchOption.AllDirectories));
    }
}
