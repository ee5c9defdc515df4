using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>The ceiling that a client signs for a request. <see cref="Quoter"/> works it out.</summary>
/// <param name="Pricing">
/// The ceiling for one attempt. An honest broker charges the price of the node that runs it.
/// </param>
/// <param name="Budget">The request's, or less if that was the default and the money buys less.</param>
/// <param name="Attempts">One, and the retries.</param>
/// <param name="TimeoutSeconds">From now to the deadline.</param>
/// <param name="Offers">Those that would take the job within the ceiling.</param>
internal sealed record PriceQuote(
    Pricing Pricing, Units Budget, int Attempts, long TimeoutSeconds, IReadOnlyList<ListedOffer> Offers)
{
    public const decimal DefaultAlpha = 0.8m;
    public const long DefaultTimeoutSeconds = 60 * 60;

    /// <summary>The most that the job can cost: every attempt's work, and one delivery.</summary>
    public Amount Most => MostOf(Pricing, Attempts);

    /// <summary>It has fewer attempts or less headroom than it would in a channel with more room.</summary>
    public bool IsShortOfDeposit { get; init; }

    /// <summary>How many of <see cref="Attempts"/> the request did not ask for. Each takes a lock.</summary>
    public int SpareLocks { get; init; }

    /// <summary>The job is of a batch, which waits for room in the channel.</summary>
    public bool WaitsForRoom { get; init; }

    /// <summary>
    /// The same job without the default retry and the headroom, to lock in its place if the channel is crowded.
    /// </summary>
    public PriceQuote? Fallback { get; init; }

    public static Amount MostOf(Pricing pricing, int attempts) =>
        pricing.WorkCap().Scale(attempts, 1) + pricing.DeliveryCap();
}
