using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Requests;
using Kosto.Common.Policies;
using Kosto.Core.Jobs;
using Kosto.Protocol.Jobs;
using Kosto.Sandbox.Metering;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>The offers of a market that would serve a request at some price.</summary>
internal sealed class SuitableOffers
{
    /// <summary>The default price of a node in the native coin: one gwei for 10^9 units.</summary>
    private static readonly Amount UsualPrice = new(Offer.PricedUnits);

    private readonly AttestationPolicy _policy;
    private readonly IReadOnlyList<Address> _avoided;
    private readonly Dictionary<EnclaveSummary, string?> _verdicts = [];

    /// <exception cref="KostoException">No offer is suitable.</exception>
    public SuitableOffers(
        JobRequest request, MarketInfo market, AttestationPolicy policy, IReadOnlyList<Address> failedNodes)
    {
        _policy = policy;
        _avoided = RequestRules.AvoidedBy(request);
        Needs = NeedsOf(request, market, policy);
        if (_avoided.Count > 0 && !market.ChargesNodePrice)
        {
            throw new KostoException(
                KostoError.NoOffer,
                "The broker is of a release that cannot avoid nodes.",
                "Leave out --avoid, or use another broker.");
        }

        RequireRelease(market, Needs.TermsVersion);
        var ready = market.Offers.Where(listed => Objection(listed) is null).ToList();
        var reserve = market.ReserveOffers.Where(listed => Objection(listed) is null).ToList();
        All = [.. ready.Concat(reserve).OrderBy(listed => listed.Offer.Price)];
        if (All.Count == 0)
        {
            throw new KostoException(
                KostoError.NoOffer,
                $"No offer can serve the job: {Objections.Summary(market.Offers.Concat(market.ReserveOffers).Select(Objection))}.",
                market.Offers.Count == 0 ? "Try again when a node is connected." : "Change --memory, --storage, --budget, --timeout or --alpha to suit.");
        }

        var likely = (ready.Count > 0 ? ready : reserve).OrderBy(listed => listed.Offer.Price).ToList();
        Cheapest = likely[0].Offer;
        GoingRate = GoingRateOf(likely, market.Token, failedNodes);
    }

    public Needs Needs { get; }

    /// <summary>Cheapest first.</summary>
    public IReadOnlyList<ListedOffer> All { get; }

    /// <summary>The cheapest of those that the broker is not passing over.</summary>
    public Offer Cheapest { get; }

    /// <summary>The offer from which the headroom is counted.</summary>
    public Offer GoingRate { get; }

    /// <summary>
    /// A low price costs nothing to name, and must not shut the sound nodes out. So a node that has failed this client
    /// does not count, one that has delivered comes first, and no price counts below the usual one while a node asks
    /// that.
    /// </summary>
    private static Offer GoingRateOf(List<ListedOffer> offers, Address token, IReadOnlyList<Address> failedNodes)
    {
        var credible = offers
            .OrderBy(listed => failedNodes.Contains(listed.Node))
            .ThenBy(listed => listed.Offer.Price == Amount.Zero)
            .ThenBy(listed => listed.Delivered == 0);
        var cheapest = credible.First().Offer;
        var floor = token == Address.NativeCoin ? Amount.Min(UsualPrice, offers[^1].Offer.Price) : Amount.Zero;
        return cheapest with { Price = Amount.Max(cheapest.Price, floor) };
    }

    /// <summary>
    /// No option helps in a market that is too old, so this refusal comes before those of the offers.
    /// </summary>
    private static void RequireRelease(MarketInfo market, int termsVersion)
    {
        var offers = market.Offers.Concat(market.ReserveOffers).ToList();
        var brokerIsOld = market.TermsVersion < termsVersion;
        var nodesAreOld = offers.Count > 0 && offers.TrueForAll(listed => listed.Offer.TermsVersion < termsVersion);
        if (brokerIsOld || nodesAreOld)
        {
            throw new KostoException(
                KostoError.NoOffer,
                $"The job needs release 0.2.0 or later, and {(brokerIsOld ? "the broker" : "every node")} runs 0.1.0. "
                    + "That release has no scripts, no atomic instructions and at most 500,000 functions.",
                "Use a newer market, or run it here with --local.");
        }
    }

    private static Needs NeedsOf(JobRequest request, MarketInfo market, AttestationPolicy policy)
    {
        var timeout = request.Timeout is { } given
            ? (long)Math.Ceiling(given.TotalSeconds)
            : PriceQuote.DefaultTimeoutSeconds;
        if (timeout > market.MaxTimeoutSeconds)
        {
            throw new KostoException(
                KostoError.NoOffer,
                $"The broker takes timeouts up to {market.MaxTimeoutSeconds} s.",
                "Lower --timeout.");
        }

        var alpha = (int)Math.Round((request.Alpha ?? PriceQuote.DefaultAlpha) * Pricing.Million);
        return new Needs(
            market.Token, new Amount(UInt128.MaxValue), alpha, Tariff.Version, request.MemoryBytes, request.StorageBytes, request.Budget, timeout, policy.ToJson())
        {
            TermsVersion = request.NeedsSecondVersion ? Terms.CurrentVersion : Terms.FirstVersion,
        };
    }

    private string? Objection(ListedOffer listed)
    {
        listed.Offer.Validate();
        if (_avoided.Contains(listed.Node))
        {
            return "is one that the request avoids";
        }

        if (!_policy.Platforms.Contains(listed.Tee))
        {
            return $"runs on {Names.Of(listed.Tee)}, which the policy does not accept";
        }

        return listed.Offer.Objection(Needs) ?? (listed.Enclave is { } enclave ? VerdictOn(enclave) : null);
    }

    /// <summary>Most nodes of a market run the same release, so each summary is judged once.</summary>
    private string? VerdictOn(EnclaveSummary enclave)
    {
        if (!_verdicts.TryGetValue(enclave, out var verdict))
        {
            verdict = enclave.Objection(_policy);
            _verdicts[enclave] = verdict;
        }

        return verdict;
    }
}
