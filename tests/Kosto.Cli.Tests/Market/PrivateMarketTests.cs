namespace Kosto.Cli.Tests.Market;

public sealed class PrivateMarketTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [Fact]
    public async Task RunDev_EveryByteValue_PassesUnchangedAndLeavesNoMarketBehind()
    {
        byte[] bytes = [0xEF, 0xBB, 0xBF, 13, 10, .. Enumerable.Range(0, 256).Select(value => (byte)value)];
        _cli.Stdin = new MemoryStream(bytes);

        var output = await _cli.RunAsync("run", "--dev", _cli.Write("cat.wat", Guests.Cat));

        Assert.Equal(0, output.Code);
        Assert.Equal(bytes, output.Stdout);
        Assert.Empty(Directory.GetDirectories(_cli["home/private"]));
    }

    [Fact]
    public async Task Run_WithoutAMarket_SaysHowToGetOne() => (await _cli.RunAsync("run", CliRig.Wordcount)).AssertRefused("No market is set up");
}
