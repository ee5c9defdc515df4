using Kosto.Configuration;
using Kosto.Dev;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Vendors;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Market.Tests.Hardware;

/// <summary>A machine under the test root, with stand-ins for its device and its vendor. Nothing here has run on hardware.</summary>
internal sealed class StandInHardware : IDisposable
{
    private readonly TempFolder _folder = new();
    private readonly DeviceStandIn _device;

    public StandInHardware(TestMachine machine)
    {
        Skip.If(OperatingSystem.IsWindows(), "The stand-in devices are made of FIFOs.");
        (_device, Vendor) = (new DeviceStandIn(machine), new VendorStandIn(TimeProvider.System, machine));
        File.WriteAllText(_folder["policy.json"], machine.Policy().ToJson());
    }

    public VendorStandIn Vendor { get; }

    /// <summary>A broker and one node, both on this machine.</summary>
    public DevOptions Market => new() { Nodes = 1, BrokerEnclaves = Enclaves, NodeEnclaves = Enclaves };

    public EnclaveOptions Enclaves(EnclaveOptions options) => options with
    {
        Tee = _device.Machine.Kind,
        DeviceFolder = _device.Folder,
        WarmRunners = 0,

        // A shared cache spares the tests AMD's ten seconds between two requests for one certificate.
        Collateral = new CollateralOptions { IntelUrl = Vendor.Url, AmdUrl = Vendor.Url, CacheFolder = _folder["collateral"] },
    };

    /// <summary>A client whose policy trusts this machine's enclaves, and no others.</summary>
    public Task<KostoClient> OpenClientAsync(KostoHome home) => KostoClient.OpenAsync(new KostoClientOptions { Home = home.Root, PolicyFile = _folder["policy.json"] });

    public void Dispose()
    {
        _device.Dispose();
        Vendor.Dispose();
        _folder.Dispose();
    }
}
