using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Protocol.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>Works out a request's ceiling from the offers that a broker lists, which are only its word.</summary>
internal sealed class Quoter
{
    /// <summary>
    /// Without a limit of the user's, a job may go to a node that asks up to this multiple of the going rate.
    /// </summary>
    public const int Headroom = 2;

    /// <summary>
    /// Beyond the dearest listed offer, a job keeps room for nodes that have yet to join with at most this part of the
    /// free deposit.
    /// </summary>
    private const int SharesOfDeposit = 16;

    private readonly JobRequest _request;
    private readonly MarketInfo _market;
    private readonly SuitableOffers _offers;
    private readonly Amount _limit;

    /// <param name="request">The job.</param>
    /// <param name="market">The broker's word, which may be false.</param>
    /// <param name="policy">Which enclaves will do.</param>
    /// <param name="defaultLimit">
    /// Stands in for <see cref="JobRequest.MaxPrice"/>, so that false offers cannot take a whole deposit.
    /// </param>
    /// <param name="avoidedNodes">The nodes on which this client's jobs have failed lately.</param>
    public Quoter(
        JobRequest request,
        MarketInfo market,
        AttestationPolicy policy,
        Amount defaultLimit,
        IReadOnlyList<Address>? avoidedNodes = null)
    {
        _request = request;
        _market = market;
        _offers = new SuitableOffers(request, market, policy, avoidedNodes ?? []);
        _limit = request.MaxPrice ?? defaultLimit;
    }

    /// <summary>
    /// The least that the job can be run for: the cheapest offer, and only the retries that the user asked for.
    /// </summary>
    public PriceQuote Least()
    {
        var attempts = (_request.ChosenRetries ?? 0) + 1;

        // An offer that the broker passes over is counted only if the request cannot pay any other.
        var offer = Fits(_offers.Cheapest, _request.Budget, attempts) ? _offers.Cheapest : _offers.All[0].Offer;
        var budget = BudgetFor(offer, attempts);
        var pricing = Bid(offer, budget);
        var most = PriceQuote.MostOf(pricing, attempts);
        if (most > _request.MaxPrice)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"With its retries, the reward can come to {AmountText.Format(most, _market.Token)}.",
                "Raise --max-price.");
        }

        return QuoteOf(pricing, budget, attempts);
    }

    /// <summary>
    /// Adds the default retry and the headroom, as far as the limit and the deposit allow. Neither ever makes a job be
    /// refused or cuts its budget.
    /// </summary>
    /// <param name="least">From <see cref="Least"/>.</param>
    /// <param name="free">What the job's channel has free.</param>
    /// <param name="freePlaces">How many work locks that channel can still take.</param>
    public PriceQuote Widen(PriceQuote least, Amount free, int freePlaces)
    {
        var wantedAttempts = _request.Retries + 1;
        var wanted = Widest(least, free, wantedAttempts, hardLimit: _limit);
        var afforded = Widest(least, free, Math.Min(wantedAttempts, freePlaces), hardLimit: Amount.Min(_limit, free));
        var isWidened = afforded.Attempts != least.Attempts || afforded.Pricing != least.Pricing;
        return afforded with
        {
            IsShortOfDeposit = afforded.Attempts < wanted.Attempts || afforded.Pricing.Total < wanted.Pricing.Total,
            SpareLocks = afforded.Attempts - least.Attempts,
            Fallback = isWidened && !_request.WaitsForRoom ? least : null,
        };
    }

    /// <summary>The largest budget that fits, by bisection, or null if not even the minimum charge does.</summary>
    private static Units? Largest(Func<Units, bool> fits, Units tooMuch)
    {
        var low = Ladder.MinimumUnits;
        var high = tooMuch.Count;
        while (high - low > 1)
        {
            var middle = low + ((high - low) / 2);
            if (fits(new Units(middle)))
            {
                low = middle;
            }
            else
            {
                high = middle;
            }
        }

        return fits(new Units(low)) ? new Units(low) : null;
    }

    private PriceQuote Widest(PriceQuote least, Amount free, int mostAttempts, Amount hardLimit)
    {
        var attempts = Math.Max(mostAttempts, least.Attempts);
        while (attempts > least.Attempts && PriceQuote.MostOf(least.Pricing, attempts) > hardLimit)
        {
            attempts--;
        }

        // A reward is a fixed price, and a broker of release 0.1.0 charges the whole bid, so headroom would be lost.
        if (_request.Reward is not null || !_market.ChargesNodePrice)
        {
            return QuoteOf(least.Pricing, least.Budget, attempts);
        }

        var allowed = Amount.Min(TotalWithin(hardLimit, attempts), _market.MaxNodePay);
        var ceiling = Amount.Min(WantedCeiling(least.Budget, attempts, free), allowed);
        return QuoteOf(least.Pricing with { Total = Amount.Max(least.Pricing.Total, ceiling) }, least.Budget, attempts);
    }

    /// <summary>
    /// The most to offer for one attempt. It is a multiple of the going rate, unless the user has named a price, which
    /// then lets in every node that it can pay.
    /// </summary>
    private Amount WantedCeiling(Units budget, int attempts, Amount free)
    {
        var withHeadroom = _offers.GoingRate.PriceWithFee(budget, _market.FeePpm).Scale(Headroom, 1);
        if ((_request.MaxPrice ?? _request.BatchShare) is not { } namedPrice)
        {
            return withHeadroom;
        }

        var allowed = TotalWithin(namedPrice, attempts);
        var dearestListed = _offers.All
            .Select(listed => listed.Offer.PriceWithFee(budget, _market.FeePpm))
            .LastOrDefault(price => price <= allowed);
        var forNewcomers = Amount.Min(allowed, TotalWithin(free.Scale(1, SharesOfDeposit), attempts));
        return Amount.Max(withHeadroom, Amount.Max(dearestListed, forNewcomers));
    }

    /// <summary>
    /// The highest price of one attempt at which every attempt's work and one delivery cost no more than the limit.
    /// </summary>
    private Amount TotalWithin(Amount limit, int attempts)
    {
        var retriesPpm = (attempts - 1L) * _offers.Needs.AlphaPpm;
        return Amount.Min(limit, Terms.MaxPrice).Scale(Pricing.Million, Pricing.Million + retriesPpm);
    }

    private PriceQuote QuoteOf(Pricing pricing, Units budget, int attempts)
    {
        var mostForNode = pricing.LessFee(pricing.Total);
        var affordable = _offers.All.Where(listed => listed.Offer.PriceOf(budget) <= mostForNode).ToList();
        return new PriceQuote(pricing, budget, attempts, _offers.Needs.TimeoutSeconds, affordable)
        {
            WaitsForRoom = _request.WaitsForRoom,
        };
    }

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

    /// <summary>
    /// The request's budget. The default one shrinks to what a price that the user named buys, if that is at least the
    /// minimum charge.
    /// </summary>
    private Units BudgetFor(Offer offer, int attempts)
    {
        if (Fits(offer, _request.Budget, attempts))
        {
            return _request.Budget;
        }

        var mayShrink = _request.HasDefaultBudget && (_request.MaxPrice ?? _request.Reward) is not null;
        var shrunk = mayShrink ? Largest(budget => Fits(offer, budget, attempts), _request.Budget) : null;
        return shrunk ?? throw TooDear(offer, mayShrink);
    }

    private KostoException TooDear(Offer cheapest, bool shrunk)
    {
        var units = shrunk ? new Units(Ladder.MinimumUnits) : _request.Budget;
        var price = cheapest.PriceWithFee(units, _market.FeePpm);
        var asked = AmountText.Format(price, _market.Token);
        var limit = AmountText.Format(_request.Reward ?? _limit, _market.Token, beside: price);
        var charged = shrunk ? "the minimum charge" : "the budget";
        return new KostoException(
            KostoError.NoOffer,
            $"No offer can serve the job for {limit}: the cheapest costs {asked} an attempt for {charged} of {units} units.",
            $"Raise {(_request.Reward is null ? "--max-price" : "--reward")}{(shrunk ? "" : ", or lower --budget")}.");
    }
}
