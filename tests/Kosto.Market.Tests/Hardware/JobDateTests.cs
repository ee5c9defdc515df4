using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Enclaves;

namespace Kosto.Market.Tests.Hardware;

public sealed class JobDateTests
{
    [Theory]
    [InlineData(TeeKind.Sgx, 24, false)]
    [InlineData(TeeKind.Sgx, 25, true)]
    [InlineData(TeeKind.Snp, 10_000, true)]
    [InlineData(TeeKind.Simulated, 10_000, false)]
    public void RequireRecent_BrokerBehindByHours_IsRefusedAfterADayOnHardware(TeeKind tee, int hours, bool isRefused)
    {
        var now = DateTimeOffset.UnixEpoch.AddYears(56);
        var market = new MarketInfo(
            default, default, now.AddHours(-hours).ToUnixTimeSeconds(), default, 0, default, 0, 0, [], []);

        var error = Record.Exception(() => JobDate.RequireRecent(market, new AttestationPolicy([tee], []), now));

        Assert.Equal(isRefused, error is KostoException { Error: KostoError.AttestationRefused });
    }
}
