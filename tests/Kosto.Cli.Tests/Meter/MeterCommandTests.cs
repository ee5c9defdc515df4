using Kosto.Sandbox.Runtime;
using Wasmtime;

namespace Kosto.Cli.Tests.Meter;

public sealed class MeterCommandTests : IDisposable
{
    private readonly CliRig _cli = new();

    [Fact]
    public async Task Meter_Program_WritesAValidLargerModule()
    {
        var run = await _cli.RunAsync("meter", CliRig.Wordcount, "-o", _cli["m.wasm"]);
        var metered = File.ReadAllBytes(_cli["m.wasm"]);
        Assert.Equal((0, ""), (run.Code, run.Text));
        Assert.Null(Module.Validate(Engines.Standard, metered));
        Assert.True(metered.Length > new FileInfo(CliRig.Wordcount).Length);
    }

    [Fact]
    public async Task Meter_OntoItsInput_IsRefused()
    {
        var program = _cli.Write("g.wat", Guests.Spin);
        (await _cli.RunAsync("meter", program, "-o", program)).AssertRefused("overwrite");
        Assert.Equal(Guests.Spin, File.ReadAllText(program));
    }

    public void Dispose() => _cli.Dispose();
}
