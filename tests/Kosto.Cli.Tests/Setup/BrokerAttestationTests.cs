using Kosto.Attestation.Certificates;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Setup;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Cli.Tests.Setup;

public sealed class BrokerAttestationTests
{
    [Fact]
    public void PinHardware_Sgx_AsksForAPolicyThatNamesEveryRole()
    {
        var manager = TestMachine.Of(TeeKind.Sgx).Certificate(EnclaveRole.AttestationManager);
        var market = new MarketInfo(default, null, default, default, 0, default, 0, 0, [manager], []);

        var error = Assert.Throws<KostoException>(new BrokerAttestation(market, DateTimeOffset.UtcNow).PinHardware);

        Assert.Contains("each role has its own measurement", error.Message, StringComparison.Ordinal);
        Assert.Contains("--policy", error.Hint, StringComparison.Ordinal);
    }
}
