using System.Collections.Concurrent;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;

namespace Kosto.Client.Market;

/// <summary>What became of a job that a broker was told of.</summary>
internal enum OfferOutcome
{
    /// <summary>The broker has the job, or will take it as soon as it has seen the channel's deposit.</summary>
    Taken,
    Refused,
    Unanswered,
}

/// <summary>
/// Chooses the first of the profile's brokers that will do. A broker gets little time while another is left to try.
/// </summary>
/// <param name="session">Has the brokers.</param>
/// <param name="direct">The user named a node, so a broker will not do.</param>
internal sealed class BrokerChoice(ClientSession session, bool direct)
{
    /// <summary>How long a broker has to answer while another is left to try.</summary>
    public static readonly TimeSpan ShortTimeout = TimeSpan.FromSeconds(5);

    /// <summary>How long a slow broker is tried last, so that a batch does not wait for it with every job.</summary>
    private static readonly TimeSpan SlowBrokerPenalty = TimeSpan.FromMinutes(1);

    private readonly TimeProvider _clock = session.Party.Clock;
    private readonly ConcurrentDictionary<Uri, DateTimeOffset> _slowUntil = new();
    private readonly ConcurrentDictionary<Uri, MarketInfoCache> _markets = new();

    /// <summary>
    /// Tries the brokers in order, and then gives those that were slow all the time that they need. If none will do,
    /// the error is that of the first which answered.
    /// </summary>
    public async Task<T> FirstAsync<T>(
        IEnumerable<Uri> urls,
        Func<BrokerLink, MarketInfo, CancellationToken, Task<T>> use,
        CancellationToken cancellation)
    {
        var slowOnesLast = urls.OrderBy(url => _slowUntil.GetValueOrDefault(url) > _clock.GetUtcNow());
        var queue = new Queue<(Uri Url, bool HasTimedOut)>(slowOnesLast.Select(url => (url, false)));
        KostoException? refusal = null;
        while (queue.TryDequeue(out var next))
        {
            var cache = _markets.GetOrAdd(next.Url, _ => new MarketInfoCache(_clock));
            Task<T> UseAsync(CancellationToken stop) => cache.UseAsync(
                () => AskAsync(next.Url, stop),
                market => use(session.Link(next.Url, market.Broker), market, stop));

            try
            {
                var isLastChance = next.HasTimedOut || queue.Count == 0;
                return await (isLastChance ? UseAsync(cancellation) : WithShortTimeoutAsync(next.Url, UseAsync, cancellation));
            }
            catch (TimeoutException)
            {
                queue.Enqueue((next.Url, HasTimedOut: true));
            }
            catch (KostoException error)
            {
                refusal = refusal is null or { Error: KostoError.Unavailable } ? error : refusal;
            }
        }

        throw refusal ?? new KostoException(
            KostoError.InvalidInput, "The profile names no broker.", "Name one with --broker, or a node with --node.");
    }

    /// <summary>
    /// Tells a broker of a job. It gets none of the input yet, so the job cannot run there, and so cannot be paid for
    /// twice if it then goes to another broker.
    /// </summary>
    public async Task<OfferOutcome> OfferAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        try
        {
            return await WithShortTimeoutAsync(link.Url, AnnounceAsync, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.InsufficientFunds)
        {
            return OfferOutcome.Taken;
        }
        catch (Exception error) when (error is TimeoutException or KostoException)
        {
            return OfferOutcome.Unanswered;
        }

        async Task<OfferOutcome> AnnounceAsync(CancellationToken stop)
        {
            var view = await Submitter.AnnounceAsync(link, job, stop);
            var announced = await link.ApplyViewAsync(job.Id, view, stop);
            await link.PushAsync(job.Terms.Channel, stop);
            return announced.Status == JobStatus.Failed ? OfferOutcome.Refused : OfferOutcome.Taken;
        }
    }

    private async Task<T> WithShortTimeoutAsync<T>(
        Uri url, Func<CancellationToken, Task<T>> call, CancellationToken cancellation)
    {
        // The wallet is opened first, so that typing its password does not use up the broker's time.
        _ = session.Party.Account;
        using var limit = new CancellationTokenSource(ShortTimeout, _clock);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellation, limit.Token);
        try
        {
            return await call(either.Token);
        }
        catch (Exception error) when (limit.IsCancellationRequested && !cancellation.IsCancellationRequested)
        {
            _slowUntil[url] = _clock.GetUtcNow() + SlowBrokerPenalty;
            throw new TimeoutException(null, error);
        }
    }

    private async Task<MarketInfo> AskAsync(Uri url, CancellationToken cancellation)
    {
        try
        {
            var (_, market) = await session.ConnectAsync(url, cancellation);
            return !direct || market.IsDirect() ? market : throw NotANode(url);
        }
        catch (KostoException error) when (direct && error.Error == KostoError.Unavailable)
        {
            throw Unreachable(error);
        }
    }

    public static KostoException NotANode(Uri url) =>
        new(KostoError.InvalidInput, $"{url} is a broker, and not a node.", "Name it with --broker.");

    /// <summary>A connection does not know that it leads to a node until something answers.</summary>
    public static KostoException Unreachable(KostoException error) => new(
        error.Error, error.Message.Replace("the broker", "the node", StringComparison.Ordinal), "Check that it runs, and was started with --listen.", error);
}
