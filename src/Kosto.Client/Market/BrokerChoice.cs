using System.Collections.Concurrent;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Payments.Channels;

namespace Kosto.Client.Market;

/// <summary>Chooses among the profile's brokers: the first that will do, with little time for one while another is left to try.</summary>
/// <param name="session">Has the brokers.</param>
/// <param name="direct">The user named a node, so a broker will not do.</param>
internal sealed class BrokerChoice(ClientSession session, bool direct)
{
    public static readonly TimeSpan Haste = TimeSpan.FromSeconds(5);

    /// <summary>How long a broker that was too slow is tried last, so that a batch does not wait for it with every job.</summary>
    private static readonly TimeSpan Disfavour = TimeSpan.FromMinutes(1);

    private readonly TimeProvider _clock = session.Party.Clock;
    private readonly ConcurrentDictionary<Uri, DateTimeOffset> _slowUntil = new();
    private readonly ConcurrentDictionary<Uri, MarketInfoCache> _markets = new();

    /// <summary>Tries the brokers in order, and then gives those that were slow their time. If none will do, the error is that of the first which answered.</summary>
    public async Task<T> FirstAsync<T>(IEnumerable<Uri> urls, Func<BrokerLink, MarketInfo, CancellationToken, Task<T>> use, CancellationToken cancellation)
    {
        var line = new Queue<(Uri Url, bool Again)>(urls.OrderBy(url => _slowUntil.GetValueOrDefault(url) > _clock.GetUtcNow()).Select(url => (url, false)));
        KostoException? refusal = null;
        while (line.TryDequeue(out var next))
        {
            Task<T> UseAsync(CancellationToken stop) => _markets.GetOrAdd(next.Url, _ => new MarketInfoCache(_clock))
                .UseAsync(() => AskAsync(next.Url, stop), market => use(session.Link(next.Url, market.Broker), market, stop));

            try
            {
                return await (next.Again || line.Count == 0 ? UseAsync(cancellation) : InHasteAsync(next.Url, UseAsync, cancellation));
            }
            catch (TimeoutException)
            {
                line.Enqueue((next.Url, true));
            }
            catch (KostoException error)
            {
                refusal = refusal is null or { Error: KostoError.Unavailable } ? error : refusal;
            }
        }

        throw refusal ?? new KostoException(KostoError.InvalidInput, "The profile names no broker.", "Name one with --broker, or a node with --node.");
    }

    /// <summary>Tells the broker of a job, and says whether it is down or has refused it. It has none of the input yet, so the job cannot run there.</summary>
    public async Task<bool> FailsToTakeAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        try
        {
            return await InHasteAsync(
                link.Url,
                async stop =>
                {
                    var refused = (await link.ApplyViewAsync(job.Id, await Submitter.AnnounceAsync(link, job, stop), stop)).Status == JobStatus.Failed;
                    await link.PushAsync(job.Terms.Channel, stop);
                    return refused;
                },
                cancellation);
        }
        catch (Exception error) when (error is TimeoutException or KostoException)
        {
            // A broker that has yet to see a deposit will take the job in a moment.
            return error is not KostoException { Error: KostoError.InsufficientFunds };
        }
    }

    private async Task<T> InHasteAsync<T>(Uri url, Func<CancellationToken, Task<T>> call, CancellationToken cancellation)
    {
        // Typing the wallet's password is not on the broker's time.
        _ = session.Party.Account;
        using var limit = new CancellationTokenSource(Haste, _clock);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellation, limit.Token);
        try
        {
            return await call(either.Token);
        }
        catch (Exception error) when (limit.IsCancellationRequested && !cancellation.IsCancellationRequested)
        {
            _slowUntil[url] = _clock.GetUtcNow() + Disfavour;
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

    public static KostoException NotANode(Uri url) => new(KostoError.InvalidInput, $"{url} is a broker, and not a node.", "Name it with --broker.");

    /// <summary>A connection does not know that it leads to a node until something answers.</summary>
    public static KostoException Unreachable(KostoException error) => new(
        error.Error, error.Message.Replace("the broker", "the node", StringComparison.Ordinal), "Check that it runs, and was started with --listen.", error);
}
