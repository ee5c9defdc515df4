using System.Text.Json;
using Kosto.Attestation.Policy;
using Kosto.Cli.Receipts;
using Kosto.Client.Enclaves;
using Kosto.Client.Requests;
using Kosto.Client.Results;
using Kosto.EnclaveHost;
using Kosto.Testing.Fakes.Enclaves;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Cli.Tests.Receipts;

public sealed class ReceiptCommandTests(ReceiptCommandTests.FinishedJob job) : IClassFixture<ReceiptCommandTests.FinishedJob>
{
    private CliRig Rig => job.Rig;

    [Fact]
    public async Task Verify_EveryPartInHand_MatchesEach()
    {
        var output = await VerifyAsync(
            "all", "--json", "--program", CliRig.Mandelbrot, "--stdin", Rig["stdin"], "--stdout", Rig["stdout"], "--stderr", Rig["stderr"], "--env", "LANG=C",
            "--input-files", Rig["in"], "--output-files", Rig["out"], "--", "--size", "8x8", "--output", "/deep/é.png");

        var report = JsonDocument.Parse(output.Text).RootElement;
        Assert.Equal((0, "simulated", false), (output.Code, report.GetProperty("tee").GetString(), report.GetProperty("proves_hardware").GetBoolean()));
        Assert.Equal(job.Run.Receipt.Units.Count, report.GetProperty("units").GetInt64());
        Assert.Equal(
            ["setup", "exit_code"],
            report.GetProperty("parts").EnumerateArray().Where(part => !part.GetProperty("matched").GetBoolean()).Select(part => part.GetProperty("part").GetString()));
        Assert.True(File.Exists(Rig["out/deep/é.png"]));
    }

    [Fact]
    public async Task Verify_SomePartsDisclosed_ShowsThoseAndWarnsOfTheSimulation()
    {
        var output = await VerifyAsync("Stdin, exit_code");

        Assert.Equal(0, output.Code);
        Assert.Matches($"stdin +{Hash.Of("some input"u8)}", output.Text);
        Assert.Matches("program +not disclosed", output.Text);
        Assert.Contains("exited with code 0", output.Text);
        Assert.Contains("simulated: anyone could have made it", output.Stderr);
    }

    [Fact]
    public async Task Verify_PartThatWasNotTheJobs_IsRefused()
    {
        (await VerifyAsync("all", "--program", CliRig.Wordcount)).AssertRefused("another program");
        (await VerifyAsync("all", "--stdin", Rig["stdout"])).AssertRefused("another stdin");
        (await VerifyAsync("all", "--output-files", Rig["in"])).AssertRefused("another output_files");
        (await VerifyAsync("all", "--", "--size", "8x8")).AssertRefused("another arguments");
    }

    [Fact]
    public async Task Verify_MistakenUse_NamesTheCause()
    {
        var otherRelease = Rig.Write("policy.json", AttestationPolicy.Simulated(Hash.Of("other"u8)).ToJson());
        var hardware = Rig.Write("sgx.json", (job.Run.Disclose() with { Runner = job.Run.Signed.Runner with { Kind = TeeKind.Sgx } }).ToJson());

        (await VerifyAsync("none", "--stdin", Rig["stdin"])).AssertRefused("does not disclose");
        (await VerifyAsync("all", "--stdin", Rig["missing"])).AssertRefused("--stdin: There is no file");
        (await VerifyAsync("all", "--input-files", Rig["stdin"])).AssertRefused("--input-files");
        (await VerifyAsync("all", "--at", "01/02/2026")).AssertRefused("--at");
        (await VerifyAsync("all", "--policy", otherRelease)).AssertRefused("runner is refused");
        (await Rig.RunAsync("receipt", "verify", hardware)).AssertRefused("Only a policy");
        (await Rig.RunAsync("receipt", "verify", Rig["stdin"])).AssertRefused("is not a receipt");
    }

    private Task<CliOutput> VerifyAsync(string disclose, params string[] options) =>
        Rig.RunAsync(["receipt", "verify", Rig.Write("receipt.json", job.Run.Disclose(DisclosedParts.Parse(disclose)).ToJson()), .. options]);

    /// <summary>One job through real enclaves, under the policy that this build's client has by default.</summary>
    public sealed class FinishedJob : IAsyncLifetime, IDisposable
    {
        internal CliRig Rig { get; } = new();

        internal TestRun Run { get; private set; }

        public async Task InitializeAsync()
        {
            Rig.Write("in/deep/kept.txt", "unchanged");
            Rig.Write("in/empty.txt", "");
            using var stdin = File.OpenRead(Rig.Write("stdin", "some input"));
            using FileStream stdout = File.Create(Rig["stdout"]), stderr = File.Create(Rig["stderr"]);
            var output = new JobOutput { Stdout = stdout, Stderr = stderr, Folder = Rig["out"] };
            var request = new JobRequest(JobProgram.FromFile(CliRig.Mandelbrot))
            {
                Arguments = ["--size", "8x8", "--output", "/deep/é.png"],
                Environment = new Dictionary<string, string> { ["LANG"] = "C" },
                Folders = [new JobFolder(Rig["in"])],
                Stdin = stdin,
            }.For(output);
            var archive = new MemoryStream();
            InputPacker.Pack(request, archive, Entropy.System, default);

            await using var manager = await AttestationManagerHost.StartAsync(new() { StateFolder = Rig["broker"] }, NullLogger.Instance, default);
            await using var node = await NodeEnclaves.StartAsync(new() { StateFolder = Rig["node"], WarmRunners = 0 }, NullLogger.Instance, default);
            var policy = AttestationPolicy.Simulated(ExpectedEnclave.SimulatedMeasurement);
            Run = await TestJob.Of(request.Program.Module.Binary, archive.ToArray(), request.Budget.Count, policy).RunAsync(manager, node);
            ResultUnpacker.Unpack(new MemoryStream(Run.Collect()), Run.Receipt.Outcome, output, default);
        }

        public Task DisposeAsync() => Task.CompletedTask;

        public void Dispose() => Rig.Dispose();
    }
}
