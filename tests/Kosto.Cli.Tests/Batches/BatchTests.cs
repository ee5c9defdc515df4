using System.Text;
using System.Text.Json;
using Kosto.Cli.Tests.Market;
using Kosto.Client.Jobs;

namespace Kosto.Cli.Tests.Batches;

public sealed class BatchTests : MarketRig
{
    [Fact]
    public async Task Batch_RunTwice_UploadsOneProgramAndRunsOnlyWhatChanged()
    {
        string[] files = [Cli.Write("a/één.txt", "1"), Cli.Write("a/x.txt", "1 2"), Cli.Write("b/x.txt", "1 2 3")];
        string[] command = ["batch", CliRig.Wordcount, "--each", .. files, "--out", Cli["out"]];

        await SucceedAsync(command);
        var first = await JobsAsync();
        Cli.Write("a/één.txt", "changed text");
        var again = await SucceedAsync(command);

        Assert.Single(first.Select(job => job.Terms.Program).Distinct());
        Assert.Equal(["0 2 12\n", "0 2 3\n", "0 3 5\n"], Directory.GetFiles(Cli["out"], "stdout", SearchOption.AllDirectories).Select(File.ReadAllText).Order(StringComparer.Ordinal));
        Assert.Equal((3, 4), (first.Count, (await JobsAsync()).Count));
        Assert.Contains("2 from earlier", again.Stderr);
    }

    [Fact]
    public async Task Batch_AResultFolderLost_IsCollectedAgainWithoutPaying()
    {
        string[] command = ["batch", CliRig.Wordcount, "--each", Cli.Write("a.txt", "1"), "--out", Cli["out"]];
        await SucceedAsync(command);
        Directory.Delete(Cli["out/a.txt"], recursive: true);

        await SucceedAsync(command);

        Assert.Equal("0 1 1\n", await File.ReadAllTextAsync(Cli["out/a.txt/stdout"]));
        Assert.Single(await JobsAsync());
    }

    [Fact]
    public async Task Batch_UnderACap_StopsWithinItAndResumesWithAHigherOne()
    {
        string[] command = ["batch", CliRig.Wordcount, "--each", .. Enumerable.Range(0, 4).Select(index => Cli.Write($"{index}.txt", "x")), "--out", Cli["out"], "--max-price"];

        var capped = await Cli.RunAsync([.. command, "2500000wei"]);

        Assert.Equal(125, capped.Code);
        Assert.Contains("spending cap", capped.Stderr);
        Assert.Equal((UInt128)2 * 1_010_100, Wei((await JsonAsync("channel", "list"))[0], "settled"));
        await SucceedAsync([.. command, "1eth"]);
        Assert.Equal((UInt128)4 * 1_010_100, Wei((await JsonAsync("channel", "list"))[0], "settled"));
    }

    [Fact]
    public async Task Batch_TilesFromAListSavedOnWindows_RendersThemOnSeveralNodes()
    {
        var lines = Enumerable.Range(0, 4).Select(tile => $$"""{"name": "t{{tile}}", "args": ["--tile", {{tile}}]}""");
        await File.WriteAllTextAsync(Cli["tiles.jsonl"], "// four tiles\r\n\r\n" + string.Join("\r\n", lines), Encoding.Unicode);

        await SucceedAsync("batch", CliRig.Mandelbrot, "--jobs", Cli["tiles.jsonl"], "--out", Cli["out"], "--", "--grid", "2x2", "--output", "/tile.png");

        var alone = await Cli.RunLocalAsync(CliRig.Mandelbrot, "--", "--grid", "2x2", "--tile", "3");
        Assert.Equal(alone.Stdout, await File.ReadAllBytesAsync(Cli["out/t3/files/tile.png"]));
        Assert.Equal(0, JsonElement.Parse(await File.ReadAllBytesAsync(Cli["out/t0/report.json"])).GetProperty("exit_code").GetInt32());
        Assert.Equal(2, (await JobsAsync()).Select(job => job.Attempts[0].Node).Distinct().Count());
    }

    private async Task<IReadOnlyList<ClientJob>> JobsAsync()
    {
        await using var client = await KostoClient.OpenAsync(new KostoClientOptions { Home = Cli["home"] });
        return await client.Session.Party.Store.ReadAsync(reader => reader.Scan(ClientTables.Jobs));
    }
}
