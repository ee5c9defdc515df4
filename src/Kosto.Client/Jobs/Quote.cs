using Kosto.Api;
using Kosto.Attestation;
using Kosto.Protocol;
using Kosto.Sandbox;

namespace Kosto;

/// <summary>The price that a client bids for a request, from the offers that a broker lists.</summary>
/// <param name="Pricing">The bid.</param>
/// <param name="Budget">The request's, or less if that was the default and the money buys less.</param>
/// <param name="Attempts">One, and the retries.</param>
/// <param name="TimeoutSeconds">From now to the deadline.</param>
/// <param name="Offers">Those that would take the job at this price.</param>
internal sealed record Quote(Pricing Pricing, Units Budget, int Attempts, long TimeoutSeconds, IReadOnlyList<ListedOffer> Offers)
{
    public const decimal DefaultAlpha = 0.8m;
    public const long DefaultTimeoutSeconds = 60 * 60;

    /// <summary>A node with a free slot is preferred to the cheapest one, up to this multiple of its price.</summary>
    private const int FreeSlotPremium = 2;

    /// <summary>The most that the job can cost: every attempt's work, and one delivery.</summary>
    public Amount Most => MostOf(Pricing, Attempts);

    /// <param name="request">The job.</param>
    /// <param name="market">The broker's word, which may be false.</param>
    /// <param name="policy">Which platforms will do.</param>
    /// <param name="defaultLimit">Stands in for <see cref="JobRequest.MaxPrice"/>, so that false offers cannot take a whole deposit.</param>
    public static Quote For(JobRequest request, MarketInfo market, AttestationPolicy policy, Amount defaultLimit)
    {
        var needs = NeedsOf(request, market, policy);
        var offers = Willing(market, policy, needs);
        var attempts = request.Retries + 1;
        Pricing Bid(Offer offer, Units budget) => new(
            request.Reward is null ? PricingKind.Metered : PricingKind.Reward,
            request.Reward ?? offer.PriceOf(budget).ScaleUp(Pricing.Million, Pricing.Million - market.FeePpm),
            needs.AlphaPpm,
            market.FeePpm);
        bool Fits(Offer offer, Units budget) => Bid(offer, budget) is var bid
            && bid.LessFee(bid.Total) >= offer.PriceOf(budget)
            && (request.Reward is not null || MostOf(bid, attempts) <= (request.MaxPrice ?? defaultLimit));

        var (cheapest, units) = (offers[0].Offer, request.Budget);
        var chosen = offers.Find(each => each.FreeSlots > 0 && each.Offer.Price <= cheapest.Price.Scale(FreeSlotPremium, 1) && Fits(each.Offer, units))?.Offer ?? cheapest;
        if (!Fits(chosen, units))
        {
            var mayShrink = request.Budget == Units.DefaultBudget && (request.MaxPrice ?? request.Reward) is not null;
            units = (mayShrink ? Largest(budget => Fits(chosen, budget), request.Budget) : null) ?? throw TooDear(request, market, chosen, mayShrink, defaultLimit);
        }

        var pricing = Bid(chosen, units);
        if (MostOf(pricing, attempts) > request.MaxPrice)
        {
            throw new KostoException(
                KostoError.InvalidInput, $"With its retries, the reward can come to {AmountText.Format(MostOf(pricing, attempts), market.Token)}.", "Raise --max-price.");
        }

        return new Quote(pricing, units, attempts, needs.TimeoutSeconds, [.. offers.Where(each => each.Offer.PriceOf(units) <= pricing.LessFee(pricing.Total))]);
    }

    public static Amount MostOf(Pricing pricing, int attempts) => pricing.WorkCap().Scale(attempts, 1) + pricing.DeliveryCap();

    private static Needs NeedsOf(JobRequest request, MarketInfo market, AttestationPolicy policy)
    {
        var timeout = request.Timeout is { } given ? (long)Math.Ceiling(given.TotalSeconds) : DefaultTimeoutSeconds;
        if (timeout > market.MaxTimeoutSeconds)
        {
            throw new KostoException(KostoError.NoOffer, $"The broker takes timeouts up to {market.MaxTimeoutSeconds} s.", "Lower --timeout.");
        }

        var alpha = (int)Math.Round((request.Alpha ?? DefaultAlpha) * Pricing.Million);
        return new Needs(
            market.Token, new Amount(UInt128.MaxValue), alpha, Tariff.Version, request.MemoryBytes, request.StorageBytes, request.Budget, timeout, policy.ToJson());
    }

    /// <summary>The offers that suit the request at some price, cheapest first.</summary>
    private static List<ListedOffer> Willing(MarketInfo market, AttestationPolicy policy, Needs needs)
    {
        string? Objection(ListedOffer listed)
        {
            listed.Offer.Validate();
            return policy.Platforms.Contains(listed.Tee) ? listed.Offer.Objection(needs) : $"runs on {Names.Of(listed.Tee)}, which the policy does not accept";
        }

        List<ListedOffer> willing = [.. market.Offers.Where(listed => Objection(listed) is null).OrderBy(listed => listed.Offer.Price)];
        return willing.Count > 0 ? willing : throw new KostoException(
            KostoError.NoOffer,
            $"No offer can serve the job: {Objections.Summary(market.Offers.Select(Objection))}.",
            market.Offers.Count == 0 ? "Try again when a node is connected." : "Change --memory, --storage, --budget, --timeout or --alpha to suit.");
    }

    /// <summary>The largest budget that fits, if even the minimum charge does.</summary>
    private static Units? Largest(Func<Units, bool> fits, Units tooMuch)
    {
        var (low, high) = (Ladder.MinimumUnits, tooMuch.Count);
        while (high - low > 1)
        {
            var middle = low + ((high - low) / 2);
            (low, high) = fits(new Units(middle)) ? (middle, high) : (low, middle);
        }

        return fits(new Units(low)) ? new Units(low) : null;
    }

    private static KostoException TooDear(JobRequest request, MarketInfo market, Offer cheapest, bool shrunk, Amount defaultLimit)
    {
        var units = shrunk ? new Units(Ladder.MinimumUnits) : request.Budget;
        var asked = AmountText.Format(cheapest.PriceOf(units).ScaleUp(Pricing.Million, Pricing.Million - market.FeePpm), market.Token);
        var limit = AmountText.Format(request.Reward ?? request.MaxPrice ?? defaultLimit, market.Token);
        return new KostoException(
            KostoError.NoOffer,
            $"No offer can serve the job for {limit}: the cheapest costs {asked} an attempt for {(shrunk ? "the minimum charge" : "the budget")} of {units} units.",
            $"Raise {(request.Reward is null ? "--max-price" : "--reward")}{(shrunk ? "" : ", or lower --budget")}.");
    }
}
