using Kosto.Client.Results;
using Kosto.Sandbox.Archives;
using Kosto.Storage.Files;

namespace Kosto.Cli.Tests.Sdk;

public sealed class ResultUnpackerTests : IDisposable
{
    private readonly CliRig _rig = new();

    public ResultUnpackerTests()
    {
        _rig.Write("outside/victim", "safe");
        Directory.CreateDirectory(_rig["out"]);
    }

    [Theory]
    [InlineData("../outside/victim")]
    [InlineData("..")]
    [InlineData("/victim")]
    public void Unpack_APathForAName_IsRefused(string name) =>
        Assert.Equal(KostoError.ProtocolViolation, Assert.Throws<KostoException>(() => Unpack(writer => AddFile(writer, name))).Error);

    [Fact]
    public void Unpack_LinksAlreadyThere_AreReplacedAndNotFollowed()
    {
        File.CreateSymbolicLink(_rig["out/file"], _rig["outside/victim"]);
        File.CreateSymbolicLink(_rig["out/dangling"], _rig["outside/new"]);
        File.CreateSymbolicLink(_rig["out/dangling-folder"], _rig["outside/new"]);
        Directory.CreateSymbolicLink(_rig["out/folder"], _rig["outside"]);
        Directory.CreateSymbolicLink(_rig["out/file-over-folder"], _rig["outside"]);
        var result = Unpack(writer =>
        {
            Array.ForEach(["file", "dangling", "file-over-folder"], name => AddFile(writer, name));
            Array.ForEach(["folder", "dangling-folder"], name => AddFolder(writer, name, () => AddFile(writer, "victim")));
        });
        Assert.Equal(["/file", "/dangling", "/file-over-folder", "/folder/victim", "/dangling-folder/victim"], result.Files);
        Assert.All(result.Files, path => Assert.Equal("job", File.ReadAllText(_rig["out" + path])));
    }

    [Fact]
    public void Unpack_OverAnOpenPrivateFile_ReplacesItAndKeepsItPrivate()
    {
        // A handle stands for a hard link: both see the old file unless it is written in place.
        AtomicFile.Write(_rig["out/file"], "old"u8);
        using var old = new StreamReader(new FileStream(_rig["out/file"], FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete));
        Unpack(writer => AddFile(writer, "file"));
        Assert.Equal(("old", "job"), (old.ReadToEnd(), File.ReadAllText(_rig["out/file"])));
        Modes.AssertOwnerOnly(_rig["out/file"]);
    }

    [Fact]
    public void Unpack_TheJobsLinks_AreMadeOnlyIfTheyStayInside()
    {
        var result = Unpack(writer =>
        {
            AddFolder(writer, "d", () => writer.WriteLink("root", ".."));
            writer.WriteLink("up", "../outside");
            writer.WriteLink("absolute", _rig["outside"]);
            writer.WriteLink("through", "d/root/../outside");
            AddFolder(writer, "up", () => AddFile(writer, "victim"));
        });
        Assert.Equal(["/d/root", "/up/victim"], result.Files);
        Assert.Equal(["/up", "/absolute", "/through"], result.SkippedLinks);
    }

    [Fact]
    public void Unpack_AFolderOrFileInTheWay_WritesTheRestAndSaysSo()
    {
        _rig.Write("out/a/mine", "mine");
        _rig.Write("out/b", "mine");
        var error = Assert.Throws<KostoException>(() => Unpack(writer =>
        {
            AddFile(writer, "a");
            AddFolder(writer, "b", () => AddFile(writer, "x"));
            AddFile(writer, "c");
        }));
        Assert.StartsWith("2 of the job's files", error.Message);
        Assert.Equal(["mine", "mine", "job"], new[] { "out/a/mine", "out/b", "out/c" }.Select(path => File.ReadAllText(_rig[path])));
    }

    [Fact]
    public void Unpack_CutOffInAFile_LeavesNoPartOfIt()
    {
        Assert.Throws<KostoException>(() => Unpack(writer => AddFile(writer, "a"), cutBytes: 3));
        Assert.Empty(Directory.GetFileSystemEntries(_rig["out"]));
    }

    public void Dispose() => _rig.Dispose();

    private static void AddFile(ArchiveWriter writer, string name)
    {
        writer.BeginEntry(EntryKind.File, name);
        writer.WriteChunk("job"u8);
        writer.WriteChunk([]);
    }

    private static void AddFolder(ArchiveWriter writer, string name, Action entries)
    {
        writer.BeginEntry(EntryKind.Folder, name);
        entries();
        writer.EndFolder();
    }

    private JobResult Unpack(Action<ArchiveWriter> tree, int cutBytes = 0)
    {
        using var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.ResultMagic);
        new ResultHead(0, null, false).Write(writer);
        writer.WriteChunk([]);
        writer.WriteChunk([]);
        tree(writer);
        writer.Finish();
        try
        {
            return ResultUnpacker.Unpack(new MemoryStream(archive.ToArray()[..^cutBytes]), Outcome.Exited, new JobOutput { Folder = _rig["out"] }, default);
        }
        finally
        {
            Assert.Equal("safe", File.ReadAllText(Assert.Single(Directory.GetFileSystemEntries(_rig["outside"]))));
        }
    }
}
