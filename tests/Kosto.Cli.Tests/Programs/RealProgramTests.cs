using System.Buffers.Binary;
using System.IO.Compression;

namespace Kosto.Cli.Tests.Programs;

public sealed class RealProgramTests : IDisposable
{
    private readonly CliRig _cli = new();

    [SkippableFact]
    public async Task Flite_Speech_HasStockWasmtimesHash()
    {
        var run = await _cli.RunLocalAsync(Checkout.Require("KOSTO_TEST_FLITE"), "--out", _cli["out"], "--", "-t", "Fair pay for honest work.", "-o", "/speech.wav");
        Assert.Equal(0, run.Code);
        Assert.Equal("f23ec4f92eddc81c3ae828379360149b8fbb8901612fd8eee072464e270f8a00", Hash.Of(File.ReadAllBytes(_cli["out/speech.wav"])).ToString());
    }

    [SkippableFact]
    public async Task Esbuild_Bundle_MatchesStockWasmtime()
    {
        _cli.Write("in/lib/shape.ts", "export enum Kind { Round, Square }\nexport const area = (r: number): number => Math.PI * r ** 2;\n");
        _cli.Write("in/main.ts", "import { area, Kind } from './lib/shape';\nconsole.log(`é ${area(2)}`, Kind.Square);\n");
        await AssertSameFilesAsync(Checkout.Require("KOSTO_TEST_ESBUILD"), ["/main.ts", "--bundle", "--minify", "--sourcemap", "--outdir=/dist"], "dist/main.js", "dist/main.js.map");
    }

    [Fact]
    public Task Mandelbrot_Picture_MatchesStockWasmtime() => AssertSameFilesAsync(CliRig.Mandelbrot, ["--size", "30x20", "--output", "/p.png"], "p.png");

    [Fact]
    public async Task Mandelbrot_Tiles_MakeUpThePicture()
    {
        async Task<byte[][]> RowsAsync(params string[] tile)
        {
            var png = (await _cli.RunLocalAsync([CliRig.Mandelbrot, "--", "--size", "21x11", .. tile])).Stdout;
            using var image = new MemoryStream();
            using var inflater = new ZLibStream(new MemoryStream(png[41..^16]), CompressionMode.Decompress);
            inflater.CopyTo(image);
            return [.. image.ToArray().Chunk(1 + (3 * BinaryPrimitives.ReadInt32BigEndian(png.AsSpan(16)))).Select(row => row[1..])];
        }

        var tiles = new List<byte[][]>();
        foreach (var tile in new[] { "0", "1", "2", "3" })
        {
            tiles.Add(await RowsAsync("--grid", "2x2", "--tile", tile));
        }

        var whole = await RowsAsync();
        Assert.Equal(11, whole.Length);
        Assert.Equal(whole, tiles.Chunk(2).SelectMany(pair => pair[0].Zip(pair[1], (left, right) => left.Concat(right).ToArray())));
    }

    public void Dispose() => _cli.Dispose();

    private async Task AssertSameFilesAsync(string program, string[] arguments, params string[] files)
    {
        Directory.CreateDirectory(_cli["in"]);
        var run = await _cli.RunLocalAsync([program, "--dir", _cli["in"], "--out", _cli["out"], "--", .. arguments]);
        Assert.True(run.Code == 0, run.Stderr);
        StockWasmtime.Run(program, _cli["in"], arguments);
        Assert.All(files, file => Assert.Equal(File.ReadAllBytes(_cli[$"in/{file}"]), File.ReadAllBytes(_cli[$"out/{file}"])));
    }
}
