using System.Text.Json;

namespace Kosto.Cli.Tests.Doctor;

public sealed class DoctorCommandTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [Fact]
    public async Task Doctor_Simulated_WarnsAndSucceeds()
    {
        var output = await _cli.RunAsync("doctor", "--tee", "simulated");

        Assert.Equal(0, output.Code);
        Assert.Matches("warning +platform +The TEE is simulated, and protects nothing", output.Text);
        Assert.Contains("kosto dev", output.Text);
    }

    [Fact]
    public async Task Doctor_DamagedProfile_FailsWithJson()
    {
        _cli.Write("home/profile.json", "{\"brokres\": []}");

        var output = await _cli.RunAsync("doctor", "--tee", "simulated", "--json");

        var last = JsonElement.Parse(output.Text).EnumerateArray().Last();
        Assert.Equal((1, "client profile", "failed"), (output.Code, last.GetProperty("check").GetString(), last.GetProperty("status").GetString()));
        Assert.StartsWith("Did you mean \"brokers\"?", last.GetProperty("advice").GetString());
    }
}
