using System.Globalization;
using System.Text.Json;
using Kosto.Configuration;
using Kosto.Dev;

namespace Kosto.Cli.Tests.Market;

/// <summary>The command line in a home folder where a development market runs.</summary>
public abstract class MarketRig : IAsyncLifetime, IDisposable
{
    internal CliRig Cli { get; } = new();

    internal DevMarket Market { get; private set; }

    public async Task InitializeAsync() => Market = await DevMarket.StartAsync(new KostoHome(Cli["home"]), new DevOptions(), CancellationToken.None);

    public async Task DisposeAsync() => await Market.DisposeAsync();

    public void Dispose()
    {
        Cli.Dispose();
        GC.SuppressFinalize(this);
    }

    internal static UInt128 Wei(JsonElement element, string key) => UInt128.Parse(element.GetProperty(key).GetString(), CultureInfo.InvariantCulture);

    internal async Task<CliOutput> SucceedAsync(params string[] args)
    {
        var output = await Cli.RunAsync(args);
        Assert.True(output.Code == 0, output.Stderr);
        return output;
    }

    internal async Task<JsonElement> JsonAsync(params string[] args) => JsonElement.Parse((await SucceedAsync([.. args, "--json"])).Stdout);
}
