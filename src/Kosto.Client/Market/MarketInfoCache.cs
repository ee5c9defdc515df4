using Kosto.BrokerApi.Messages;

namespace Kosto.Client.Market;

/// <summary>
/// What one broker has just said of its market. With a thousand offers, asking for every job of a batch costs more than
/// the jobs.
/// </summary>
internal sealed class MarketInfoCache(TimeProvider clock)
{
    private static readonly TimeSpan Freshness = TimeSpan.FromSeconds(1);

    private volatile Answer? _last;

    /// <summary>
    /// Calls <paramref name="use"/> with the market. If a cached answer makes it refuse the job, the broker is asked
    /// again and it is called once more, so the cache never causes a refusal.
    /// </summary>
    public async Task<T> UseAsync<T>(Func<Task<MarketInfo>> ask, Func<MarketInfo, Task<T>> use)
    {
        if (_last is { } cached && clock.GetElapsedTime(cached.ReceivedAt) < Freshness)
        {
            try
            {
                return await use(cached.Market);
            }
            catch (KostoException error) when (error.Error is KostoError.NoOffer or KostoError.AttestationRefused)
            {
                _last = null;
            }
        }

        var market = await ask();
        _last = new Answer(market, clock.GetTimestamp());
        return await use(market);
    }

    private sealed record Answer(MarketInfo Market, long ReceivedAt);
}
