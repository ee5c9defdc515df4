using Kosto.Attestation.Certificates;
using Kosto.Cli.Doctor;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.DevChain.Rpc;
using Kosto.EnclaveHost;
using Kosto.Market.Tests.Support;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Market.Tests.Hardware;

public sealed class DoctorTests : IDisposable
{
    private readonly TempFolder _home = new();

    public void Dispose() => _home.Dispose();

    [SkippableFact]
    public async Task Examine_SelfTestOnAStandIn_RunsAJobAndSaysThatTheRootIsATestRoot()
    {
        using var hardware = new StandInHardware(new AmdMachine());

        var findings = await ExamineAsync(hardware.Enclaves, selfTest: true);

        Assert.Equal(
            [
                ("platform", Health.Ok), ("coverage", Health.Warning), ("confinement", Health.Ok),
                ("measurement", Health.Warning), ("machine", Health.Ok), ("tcb", Health.Warning),
                ("chain", Health.Warning), ("self-test", Health.Ok),
            ],
            findings.Select(finding => (finding.Check, finding.Status)));
        Assert.StartsWith(
            "Genoa at bootloader 9, tee 1, snp 23, microcode 213, fmc 0, but under a test root", findings[5].Detail);
        Assert.Empty(Directory.GetFileSystemEntries(_home.Path));
    }

    [SkippableFact]
    public async Task Examine_TdxOutsideTheImage_PrintsItsRtmrsAndCallsNoneOk()
    {
        var machine = new IntelMachine(TeeKind.Tdx);
        using var hardware = new StandInHardware(machine);

        var findings = await ExamineAsync(hardware.Enclaves);

        Assert.Equal(
            machine.Rtmrs.Select(
                (rtmr, index) => new Finding($"rtmr{index}", Health.Warning, Convert.ToHexStringLower(rtmr))),
            findings.Where(finding => finding.Check.StartsWith("rtmr", StringComparison.Ordinal)));
        Assert.Contains(
            "/etc/kosto-image is absent", Assert.Single(findings, finding => finding.Check == "coverage").Detail);
    }

    [SkippableFact]
    public async Task MeasureAsync_SgxRolesWithDifferentMeasurements_TrustsEachInItsOwnRoleOnly()
    {
        Skip.If(OperatingSystem.IsWindows(), "The stand-in devices are made of FIFOs.");
        var machine = TestMachine.Of(TeeKind.Sgx);
        using var device = new DeviceStandIn(machine);
        device.Relay = quote =>
        {
            // The next enclave to start is another one.
            device.Machine = machine with { Measurement = Hash.Of(quote).ToArray() };
            return quote;
        };
        var options = new EnclaveOptions { StateFolder = _home.Path, Tee = TeeKind.Sgx, DeviceFolder = device.Folder };

        var policy = await SgxRoles.MeasureAsync(options, machine.Policy(), default);

        var roles = policy.Measurements.Select(entry => Assert.Single(entry.Roles));
        Assert.Equal(Enum.GetValues<EnclaveRole>(), roles.Order());
        Assert.Equal(machine.Policy().TestRoots, policy.TestRoots);
    }

    [SkippableTheory]
    [InlineData("behind", false, "its quoting enclave is OutOfDate")]
    [InlineData("debug", true, "debugging is on")]
    [InlineData("migratable", true, "migratable")]
    [InlineData("unknown", true, "HTTP 404")]
    public async Task Examine_FlawedMachine_NamesTheFlawAndWhatToDo(string flaw, bool fails, string detail)
    {
        using var hardware = new StandInHardware(new IntelMachine(TeeKind.Tdx)
        {
            QeSvn = flaw == "behind" ? IntelLevels.OutOfDate : IntelLevels.Current,
            Debug = flaw == "debug",
            TdAttributes = (flaw == "migratable" ? 3ul : 1ul) << 28,
        });
        hardware.Vendor.Machines = flaw == "unknown" ? [] : hardware.Vendor.Machines;

        var tcb = Assert.Single(await ExamineAsync(hardware.Enclaves), finding => finding.Check == "tcb");

        Assert.Contains(detail, tcb.Detail);
        Assert.Equal((fails ? Health.Failed : Health.Warning, true), (tcb.Status, tcb.Advice is not null));
    }

    [Fact]
    public async Task Examine_MissingBinaries_FailsThePlatformAndTheSelfTest()
    {
        var findings = await ExamineAsync(options => options with { BinariesFolder = _home.Path }, selfTest: true);

        Assert.Equal(["platform", "self-test"], findings.Where(finding => finding.Status == Health.Failed).Select(finding => finding.Check));
    }

    [Fact]
    public async Task ExamineMarket_AsThingsBreak_FindsEach()
    {
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 0 });
        var home = market.Dev.Home;
        async Task<string[]> FailuresAsync() =>
            await MarketDoctor.ExamineAsync(home, market.Token).Where(finding => finding.Status != Health.Ok).Select(finding => finding.Check).ToArrayAsync();
        Assert.Empty(await FailuresAsync());

        await market.Dev.Chain.Rpc.SetBalanceAsync(market.Client.Session.Party.Address, Amount.Zero, market.Token);
        await market.UntilAsync(async () => await FailuresAsync() is ["client gas"]);

        (Profile.Read(home) with { Contract = market.Client.Session.Party.Address, Policy = "missing.json" }).Write(home);
        File.WriteAllText(home.File("node.json"), "{");
        Assert.Equal(["client chain", "client broker", "client policy", "node profile"], await FailuresAsync());
    }

    [Theory]
    [InlineData("null", TeeKind.Simulated)]
    [InlineData("sgx_enclave", TeeKind.Sgx)]
    [InlineData("tdx_guest", TeeKind.Tdx)]
    [InlineData("sev-guest", TeeKind.Snp)]
    public void Detect_GoesByTheDriversDevice(string device, TeeKind expected)
    {
        File.WriteAllText(_home[device], "");

        Assert.Equal(expected, PlatformDoctor.Detect(_home.Path));
    }

    private async Task<List<Finding>> ExamineAsync(Func<EnclaveOptions, EnclaveOptions> platform, bool selfTest = false) =>
        await DoctorChecks.ExamineAsync(new KostoHome(_home.Path), platform, selfTest, CancellationToken.None).ToListAsync();
}
