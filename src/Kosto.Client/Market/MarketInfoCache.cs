using Kosto.BrokerApi.Messages;

namespace Kosto.Client.Market;

/// <summary>What one broker has just said of its market. With a thousand offers, asking for every job of a batch costs more than the jobs.</summary>
internal sealed class MarketInfoCache(TimeProvider clock)
{
    private static readonly TimeSpan Freshness = TimeSpan.FromSeconds(1);

    private volatile Tuple<MarketInfo, long>? _heard;

    /// <summary>Nothing is refused on old word: if <paramref name="use"/> fails with it, the broker is asked and it runs again.</summary>
    public async Task<T> UseAsync<T>(Func<Task<MarketInfo>> ask, Func<MarketInfo, Task<T>> use)
    {
        if (_heard is var (recent, heardAt) && clock.GetElapsedTime(heardAt) < Freshness)
        {
            try
            {
                return await use(recent);
            }
            catch (KostoException error) when (error.Error is KostoError.NoOffer or KostoError.AttestationRefused)
            {
                _heard = null;
            }
        }

        var market = await ask();
        _heard = Tuple.Create(market, clock.GetTimestamp());
        return await use(market);
    }
}
