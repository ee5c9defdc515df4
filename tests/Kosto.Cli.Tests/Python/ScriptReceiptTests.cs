using Kosto.Cli.Receipts;
using Kosto.Cli.Tests.Market;
using Kosto.Client.Python;
using Kosto.Core.Receipts;

namespace Kosto.Cli.Tests.Python;

public sealed class ScriptReceiptTests : MarketRig
{
    /// <summary>A small module stands in for the interpreter, which the enclave would take long to compile.</summary>
    [Fact]
    public async Task RunAsync_Script_HasItsIdentityInTheReceiptAndStaysOutOfTheOtherParts()
    {
        var path = Cli.Write("app/main.py", "import helper");
        Cli.Write("app/helper.py", "");
        Cli.Write("lib/package/data.txt", new string('x', 100_000));
        Cli.Write("data/in.txt", "data");
        var interpreter = JobProgram.FromFile(Cli.Write("echo.wat", Guests.Echo)).Module;
        var script = PythonScript.FromFile(path, File.ReadAllBytes(path), [Cli["lib"]]);
        var program = new JobProgram(interpreter, "main.py", script);
        var request = new JobRequest(program) { Arguments = ["one"], Folders = [new JobFolder(Cli["data"])] };
        using var stdout = new MemoryStream();
        await using var client = await KostoClient.OpenAsync(new KostoClientOptions { Home = Cli["home"] });

        var result = await client.RunAsync(request, new JobOutput { Stdout = stdout, Folder = Cli["out"] });

        var receipt = result.Disclose(DisclosedParts.Parse("all"));
        Assert.Equal(program.Identity, receipt.Disclosures.Single(each => each.Part == JobPart.Program).Sha256);
        Assert.NotEqual(interpreter.Hash, program.Identity);
        Assert.True(stdout.ToArray().AsSpan().EndsWith("launch.py\0main.py\0one\0"u8));
        await SucceedAsync(
            "receipt", "verify", Cli.Write("receipt.json", receipt.ToJson()),
            "--input-files", Cli["data"], "--output-files", Cli["out"], "--", "one");
    }
}
