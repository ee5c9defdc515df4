using Kosto.BrokerApi.Messages;
using Kosto.Client.Market;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Client.Tests.Market;

public sealed class MarketInfoCacheTests
{
    private readonly FakeTimeProvider _clock = new();
    private readonly MarketInfoCache _market;
    private int _asked;

    public MarketInfoCacheTests() => _market = new MarketInfoCache(_clock);

    [Theory]
    [InlineData(999, 1)]
    [InlineData(1000, 2)]
    public async Task Use_Again_AsksOnlyAfterASecond(int laterMs, long answer)
    {
        await UseAsync(market => market.Now);
        _clock.Advance(TimeSpan.FromMilliseconds(laterMs));

        Assert.Equal(answer, await UseAsync(market => market.Now));
    }

    [Theory]
    [InlineData(KostoError.NoOffer)]
    [InlineData(KostoError.AttestationRefused)]
    public async Task Use_RefusedOnOldWord_AsksOnceMore(KostoError refusal)
    {
        await UseAsync(market => market.Now);

        Assert.Equal(2, await UseAsync(market => market.Now > 1 ? market.Now : throw new KostoException(refusal, "No.")));
        await Assert.ThrowsAsync<KostoException>(() => UseAsync(_ => throw new KostoException(refusal, "No.")));
        Assert.Equal(3, _asked);
    }

    private Task<long> UseAsync(Func<MarketInfo, long> use) => _market.UseAsync(
        () => Task.FromResult(new MarketInfo(default, null, Now: ++_asked, default, 0, default, 0, 0, [], [])), market => Task.FromResult(use(market)));
}
