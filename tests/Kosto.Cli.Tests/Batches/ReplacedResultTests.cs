using System.Formats.Tar;

namespace Kosto.Cli.Tests.Batches;

public sealed class ReplacedResultTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [Fact]
    public async Task Batch_AnotherFileOfTheSameName_KeepsEachEarlierResultAndSaysSo()
    {
        await BatchAsync(_cli.Write("north/data.txt", "north"));
        var second = await BatchAsync(_cli.Write("south/data.txt", "south"));
        await BatchAsync(_cli.Write("west/data.txt", "west"));

        Assert.Contains("replacing: data.txt", second.Stderr);
        Assert.Equal(("north", "south", "west"), (Kept(1), Kept(2), await File.ReadAllTextAsync(_cli["out/data.txt/stdout"])));
    }

    [Fact]
    public async Task Batch_OverOutputWithoutAReport_KeepsIt()
    {
        _cli.Write("out/data.txt/stdout", "somebody's");

        await BatchAsync(_cli.Write("data.txt", "new"));

        Assert.Equal("somebody's", Kept(1));
    }

    [Fact]
    public async Task Batch_Resumed_ReplacesNothing()
    {
        _cli.Write("out/data.txt/stdout", "");
        await BatchAsync(_cli.Write("data.txt", "same"));

        var again = await BatchAsync(_cli["data.txt"]);

        Assert.Contains("1 from earlier", again.Stderr);
        Assert.False(Directory.Exists(_cli["out/.kosto-batch/replaced"]));
    }

    [Fact]
    public async Task Batch_WithoutAProgram_IsRefused() => (await _cli.RunAsync("batch", "--local")).AssertRefused("PROGRAM is missing");

    [Fact]
    public async Task Cancel_InAFolderOfNoBatch_IsRefused() => (await _cli.RunAsync("batch", "--cancel", "--out", _cli["out"])).AssertRefused("No batch has written");

    private Task<CliOutput> BatchAsync(string file) => _cli.RunAsync("batch", "--local", _cli.Write("cat.wat", Guests.Cat), "--each", file, "--out", _cli["out"]);

    private string Kept(int number)
    {
        var folder = Directory.CreateDirectory(_cli[$"kept-{number}"]).FullName;
        TarFile.ExtractToDirectory(_cli[$"out/.kosto-batch/replaced/data.txt.{number}.tar"], folder, overwriteFiles: false);
        return File.ReadAllText(Path.Combine(folder, "data.txt", "stdout"));
    }
}
