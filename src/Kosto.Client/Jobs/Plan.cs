using Kosto.Attestation.Certificates;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>A request that has passed every check that comes before money is locked.</summary>
/// <param name="Market">What the broker said.</param>
/// <param name="Managers">Its attestation managers that pass the policy, or the key handler of a node.</param>
/// <param name="Quote">The bid.</param>
/// <param name="Channel">Where the locks will go.</param>
/// <param name="MadeAt">A timestamp of the client's clock.</param>
internal sealed record Plan(
    MarketInfo Market, IReadOnlyList<EnclaveCertificate> Managers, PriceQuote Quote, ChannelId Channel, long MadeAt)
{
    /// <summary>
    /// Whether the job may have checkpoints and shared inputs, which need a broker and a node that know the second
    /// version of the terms. A job that has neither keeps the first version, so that any node can run it.
    /// </summary>
    public bool AllowsSecondVersion =>
        Market.TermsVersion > Terms.FirstVersion
        && Quote.Offers.Any(listed => listed.Offer.TermsVersion > Terms.FirstVersion);
}

/// <summary>A plan, and the submitter for the broker with which it was made.</summary>
internal sealed record PlannedJob(Submitter Submitter, Plan Plan);
