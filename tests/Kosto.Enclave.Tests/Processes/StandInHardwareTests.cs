using Kosto.Attestation.Certificates;
using Kosto.Common.Receipts;
using Kosto.Core.Enclaves;
using Kosto.Enclave.Tests.Support;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Vendors;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Enclave.Tests.Processes;

/// <summary>Real enclave processes over stand-ins for the devices and the vendors. None of this has run on hardware.</summary>
[Trait("Kind", "Process")]
public sealed class StandInHardwareTests
{
    [SkippableTheory]
    [InlineData(TeeKind.Sgx, true)]
    [InlineData(TeeKind.Tdx, false)]
    [InlineData(TeeKind.Snp, false)]
    public async Task Run_OnAPlatform_IsAttestedAtEveryLinkAndKeepsKeysAndCodeOnlyIfItSeals(TeeKind tee, bool seals)
    {
        Skip.If(OperatingSystem.IsWindows(), "The stand-in devices are made of FIFOs.");
        var machine = TestMachine.Of(tee);
        using var folder = new TempFolder();
        using var device = new DeviceStandIn(machine);
        using var vendor = new VendorStandIn(TimeProvider.System, machine);
        var options = new EnclaveOptions
        {
            StateFolder = folder["node"],
            Tee = tee,
            DeviceFolder = device.Folder,
            Collateral = new CollateralOptions { IntelUrl = vendor.Url, AmdUrl = vendor.Url },
            WarmRunners = 0,
        };
        await using var manager = await ProcessMarket.StartManagerAsync(options with { StateFolder = folder["broker"] });
        await using var node = await ProcessMarket.StartNodeAsync(options);
        var job = TestJob.Of(TestGuests.Cat(), TestGuests.Input([1, 2, 3]), policy: machine.Policy());

        var run = await job.RunAsync(manager, node);
        var envelope = job.SealTo(manager);
        ProcessMarket.Kill(manager.ProcessId);
        var afterRestart = await Record.ExceptionAsync(() => manager.ProvisionAsync(job.Terms, envelope, 0, node.Certificate, default));

        Assert.Equal([1, 2, 3], run.Output().Stdout);
        var receipt = ReceiptFile.Parse(run.Disclose().ToJson(), "receipt") with { StatedAt = 1_700_000_000 };
        Assert.Equal(tee, receipt.Verify(machine.Policy(), new CertificateVerifier(), DateTimeOffset.UtcNow).Runner.Kind);
        var expired = Assert.Throws<KostoException>(() => receipt.Verify(machine.Policy(), new CertificateVerifier(), DateTimeOffset.UtcNow.AddDays(60)));
        Assert.Contains("--at 2023-11-14T22:13:20Z", expired.Hint, StringComparison.Ordinal);
        Assert.Equal(seals ? null : SealedKeys.RecipientGone, afterRestart is null ? (KostoError?)null : Assert.IsType<KostoException>(afterRestart).Error);
        Assert.Equal(seals, Directory.EnumerateFiles(options.StateFolder, "*.entry", SearchOption.AllDirectories).Any());
    }
}
