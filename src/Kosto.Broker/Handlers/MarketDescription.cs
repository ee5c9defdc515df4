using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>What the broker tells anyone about itself and its nodes.</summary>
internal static class MarketDescription
{
    public static MarketInfo Of(IReader reader, BrokerService broker)
    {
        var party = broker.Party;
        var options = broker.Options;
        bool IsReady(Candidate candidate) =>
            !candidate.IsBackedOff && (options.Direct || NodeChannel.FindActive(reader, candidate.Node) is not null);

        // A client of release 0.1.0 bids the cheapest offer that it sees. The nodes that would not get its job are
        // therefore listed apart, unless there is no other.
        var cheapestFirst = broker.NodeRegistry.Read(reader).OrderBy(candidate => candidate.Node.Offer.Price);
        var byReadiness = cheapestFirst.ToLookup(IsReady, candidate => candidate.ToListedOffer());
        var hasReadyNode = byReadiness.Contains(true);
        var offers = (hasReadyNode ? byReadiness[true] : byReadiness[false]).Take(MarketInfo.MaxOffers).ToList();
        var reserve = hasReadyNode ? byReadiness[false] : [];
        return new MarketInfo(
            party.Address,
            party.Deployment,
            ChainView.Time(reader, party.Clock).Now,
            options.Token,
            options.FeePpm,
            options.MaxNodePay,
            options.Watch.Margin.MaxTimeoutSeconds(options.NodeWindowSeconds),
            options.MaxKeepSeconds,
            AttestationManagerRegistry.Read(reader),
            offers)
        {
            ReserveOffers = [.. reserve.Take(MarketInfo.MaxOffers - offers.Count)],
            ChargesNodePrice = true,
            TermsVersion = Terms.CurrentVersion,
            CheckpointKey = broker.CheckpointSigner.PublicKey,
            MinWindowSeconds = broker.Requirements.MinWindowSeconds,
        };
    }
}
