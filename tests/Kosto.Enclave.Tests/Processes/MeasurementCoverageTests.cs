using Kosto.Attestation.Certificates;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Vendors;
using Kosto.Testing.Fakes.Hardware;
using Microsoft.Extensions.Logging;

namespace Kosto.Enclave.Tests.Processes;

public sealed class MeasurementCoverageTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData(TeeKind.Sgx, 0)]
    [InlineData(TeeKind.Tdx, 1)]
    [InlineData(TeeKind.Snp, 1)]
    public void GapsOf_WithoutTheImagesMarker_WarnsOnlyInAVm(TeeKind tee, int gaps)
    {
        var certificate = TestMachine.Of(tee).Certificate(EnclaveRole.KeyHandler);
        File.WriteAllText(_folder["present"], "");

        Assert.Equal(gaps, MeasurementCoverage.GapsOf(certificate, _folder["absent"]).Count);
        Assert.Empty(MeasurementCoverage.GapsOf(certificate, _folder["present"]));
    }

    [Fact]
    public void GapsOf_VlekEvenInTheImage_Warns()
    {
        var certificate = new AmdMachine { UsesVlek = true }.Certificate(EnclaveRole.KeyHandler);
        File.WriteAllText(_folder["present"], "");

        Assert.Contains("VLEK", Assert.Single(MeasurementCoverage.GapsOf(certificate, _folder["present"])));
    }

    [SkippableFact]
    public async Task Start_ServicesEnclaveOutsideTheImage_LogsTheWarning()
    {
        Skip.If(OperatingSystem.IsWindows(), "The stand-in devices are made of FIFOs.");
        var machine = new IntelMachine(TeeKind.Tdx);
        using var device = new DeviceStandIn(machine);
        using var vendor = new VendorStandIn(TimeProvider.System, machine);
        var options = new EnclaveOptions
        {
            StateFolder = _folder["broker"],
            Tee = machine.Kind,
            DeviceFolder = device.Folder,
            Collateral = new CollateralOptions { IntelUrl = vendor.Url, AmdUrl = vendor.Url },
        };
        var log = new Lines();

        await using var manager = await AttestationManagerHost.StartAsync(options, log, default);

        Assert.StartsWith("Warning: This is not Kosto's VM image", Assert.Single(log));
    }

    private sealed class Lines : List<string>, ILogger
    {
        public IDisposable BeginScope<TState>(TState state) => null;

        public bool IsEnabled(LogLevel level) => true;

        public void Log<TState>(
            LogLevel level, EventId id, TState state, Exception error, Func<TState, Exception, string> format) =>
            Add($"{level}: {format(state, error)}");
    }
}
