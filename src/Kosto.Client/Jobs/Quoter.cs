using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Protocol.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>Works out a request's ceiling from the offers that a broker lists, which are only its word.</summary>
internal sealed class Quoter
{
    /// <summary>Without a limit of the user's, a job may go to a node that asks up to this multiple of the going rate.</summary>
    public const int Headroom = 2;

    /// <summary>Beyond the dearest listed offer, a job keeps room for nodes that have yet to join with at most this part of the free deposit.</summary>
    private const int SharesOfDeposit = 16;

    private readonly JobRequest _request;
    private readonly MarketInfo _market;
    private readonly SuitableOffers _offers;
    private readonly Amount _limit;

    /// <param name="request">The job.</param>
    /// <param name="market">The broker's word, which may be false.</param>
    /// <param name="policy">Which enclaves will do.</param>
    /// <param name="defaultLimit">Stands in for <see cref="JobRequest.MaxPrice"/>, so that false offers cannot take a whole deposit.</param>
    /// <param name="letDowns">The nodes on which this client's jobs have failed lately.</param>
    public Quoter(JobRequest request, MarketInfo market, AttestationPolicy policy, Amount defaultLimit, IReadOnlyList<Address>? letDowns = null) =>
        (_request, _market, _offers, _limit) = (request, market, new SuitableOffers(request, market, policy, letDowns ?? []), request.MaxPrice ?? defaultLimit);

    /// <summary>The least that the job can be run for: the cheapest offer, and only the retries that the user asked for.</summary>
    public PriceQuote Least()
    {
        var attempts = (_request.ChosenRetries ?? 0) + 1;
        var offer = Fits(_offers.Cheapest, _request.Budget, attempts) ? _offers.Cheapest : _offers.All[0].Offer;
        var budget = BudgetFor(offer, attempts);
        var pricing = Bid(offer, budget);
        if (PriceQuote.MostOf(pricing, attempts) > _request.MaxPrice)
        {
            throw new KostoException(
                KostoError.InvalidInput, $"With its retries, the reward can come to {AmountText.Format(PriceQuote.MostOf(pricing, attempts), _market.Token)}.", "Raise --max-price.");
        }

        return QuoteOf(pricing, budget, attempts);
    }

    /// <summary>Adds the default retry and the headroom, as far as the limit and the deposit allow. Neither ever makes a job be refused or cuts its budget.</summary>
    /// <param name="least">From <see cref="Least"/>.</param>
    /// <param name="free">What the job's channel has free.</param>
    /// <param name="freePlaces">How many work locks that channel can still take.</param>
    public PriceQuote Widen(PriceQuote least, Amount free, int freePlaces)
    {
        var wanted = Widest(least, free, _request.Retries + 1, hardLimit: _limit);
        var afforded = Widest(least, free, Math.Min(_request.Retries + 1, freePlaces), hardLimit: Amount.Min(_limit, free));
        return afforded with
        {
            IsShortOfDeposit = afforded.Attempts < wanted.Attempts || afforded.Pricing.Total < wanted.Pricing.Total,
            Fallback = _request.WaitsForRoom || (afforded.Attempts, afforded.Pricing) == (least.Attempts, least.Pricing) ? null : least,
        };
    }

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

    private PriceQuote Widest(PriceQuote least, Amount free, int mostAttempts, Amount hardLimit)
    {
        var attempts = mostAttempts > least.Attempts && PriceQuote.MostOf(least.Pricing, mostAttempts) <= hardLimit ? mostAttempts : least.Attempts;

        // A reward is a fixed price, and a broker of release 0.1.0 charges the whole bid.
        if (_request.Reward is not null || !_market.ChargesNodePrice)
        {
            return QuoteOf(least.Pricing, least.Budget, attempts);
        }

        var ceiling = _offers.GoingRate.PriceWithFee(least.Budget, _market.FeePpm).Scale(Headroom, 1);
        if ((_request.MaxPrice ?? _request.BatchShare) is { } named)
        {
            var allowed = TotalWithin(named, attempts);
            var dearestListed = _offers.All.Select(listed => listed.Offer.PriceWithFee(least.Budget, _market.FeePpm)).LastOrDefault(price => price <= allowed);
            var forNewcomers = Amount.Min(allowed, TotalWithin(free.Scale(1, SharesOfDeposit), attempts));
            ceiling = Amount.Max(ceiling, Amount.Max(dearestListed, forNewcomers));
        }

        ceiling = Amount.Min(ceiling, Amount.Min(TotalWithin(hardLimit, attempts), _market.MaxNodePay));
        return QuoteOf(least.Pricing with { Total = Amount.Max(least.Pricing.Total, ceiling) }, least.Budget, attempts);
    }

    /// <summary>The highest price of one attempt at which every attempt's work and one delivery cost no more than the limit.</summary>
    private Amount TotalWithin(Amount limit, int attempts) =>
        Amount.Min(limit, Terms.MaxPrice).Scale(Pricing.Million, Pricing.Million + ((attempts - 1L) * _offers.Needs.AlphaPpm));

    private PriceQuote QuoteOf(Pricing pricing, Units budget, int attempts) =>
        new(pricing, budget, attempts, _offers.Needs.TimeoutSeconds, [.. _offers.All.Where(each => each.Offer.PriceOf(budget) <= pricing.LessFee(pricing.Total))]);

    private Pricing Bid(Offer offer, Units budget) => new(
        _request.Reward is null ? PricingKind.Metered : PricingKind.Reward,
        _request.Reward ?? offer.PriceWithFee(budget, _market.FeePpm),
        _offers.Needs.AlphaPpm,
        _market.FeePpm);

    private bool Fits(Offer offer, Units budget, int attempts)
    {
        var bid = Bid(offer, budget);
        var paysTheNode = bid.LessFee(bid.Total) >= offer.PriceOf(budget);
        return paysTheNode && (_request.Reward is not null || PriceQuote.MostOf(bid, attempts) <= _limit);
    }

    /// <summary>The request's budget. The default one shrinks to what a price that the user named buys, if that is at least the minimum charge.</summary>
    private Units BudgetFor(Offer offer, int attempts)
    {
        if (Fits(offer, _request.Budget, attempts))
        {
            return _request.Budget;
        }

        var mayShrink = _request.Budget == Units.DefaultBudget && (_request.MaxPrice ?? _request.Reward) is not null;
        return (mayShrink ? Largest(budget => Fits(offer, budget, attempts), _request.Budget) : null) ?? throw TooDear(offer, mayShrink);
    }

    private KostoException TooDear(Offer cheapest, bool shrunk)
    {
        var units = shrunk ? new Units(Ladder.MinimumUnits) : _request.Budget;
        var price = cheapest.PriceWithFee(units, _market.FeePpm);
        var asked = AmountText.Format(price, _market.Token);
        var limit = AmountText.Format(_request.Reward ?? _limit, _market.Token, beside: price);
        return new KostoException(
            KostoError.NoOffer,
            $"No offer can serve the job for {limit}: the cheapest costs {asked} an attempt for {(shrunk ? "the minimum charge" : "the budget")} of {units} units.",
            $"Raise {(_request.Reward is null ? "--max-price" : "--reward")}{(shrunk ? "" : ", or lower --budget")}.");
    }
}
