using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Protocol.Jobs;
using static Kosto.Client.Tests.Support.TestClient;

namespace Kosto.Client.Tests.Jobs;

public sealed class QuoterTests
{
    private const ulong Gwei = 1_000_000_000;

    [Fact]
    public void Least_SeveralOffers_BidsTheCheapestWithTheBrokersFee()
    {
        var market = MarketOf(Node(3 * Gwei), Node(Gwei)) with { FeePpm = 500_000 };

        var least = QuoterFor(Request, market).Least();

        Assert.Equal((new Amount(2 * Gwei), 1, 1), (least.Pricing.Total, least.Attempts, least.Offers.Count));
    }

    [Fact]
    public void Least_OfferAboveTheDefaultLimit_IsRefusedSoThatABrokerCannotTakeTheDeposit() =>
        Assert.Equal(KostoError.NoOffer, Assert.Throws<KostoException>(() => QuoterFor(Request, MarketOf(Node(20_000_000 * Gwei))).Least()).Error);

    [Fact]
    public void Least_PriceThatCannotBuyTheDefaultBudget_ShrinksTheBudget()
    {
        var request = Request with { Budget = Units.DefaultBudget, MaxPrice = new Amount(5 * Gwei) };

        Assert.Equal(new Units(5 * Offer.PricedUnits), QuoterFor(request, MarketOf(Node(Gwei))).Least().Budget);
    }

    [Fact]
    public void Least_PriceThatCannotBuyAChosenBudget_IsRefused() => Assert.Equal(
        KostoError.NoOffer,
        Assert.Throws<KostoException>(() => QuoterFor(Request with { MaxPrice = new Amount(Gwei - 1) }, MarketOf(Node(Gwei))).Least()).Error);

    [Theory]
    [InlineData(true, 2 * Gwei)]
    [InlineData(false, Gwei)]
    public void Widen_Headroom_IsOnlyForABrokerThatChargesTheNodesPrice(bool chargesNodePrice, ulong ceiling)
    {
        var quote = Widened(Request, MarketOf(Node(Gwei)) with { ChargesNodePrice = chargesNodePrice }, Ether);

        Assert.Equal((new Amount(ceiling), 2, 1), (quote.Pricing.Total, quote.Attempts, quote.SpareLocks));
    }

    [Fact]
    public void Widen_NodeThatNamesATinyPrice_DoesNotShutOutTheUsualOnes() =>
        Assert.Equal(2, Widened(Request, MarketOf(Node(1), Node(Gwei)), Ether).Offers.Count);

    [Theory]
    [InlineData(Gwei, 1)]
    [InlineData(1_799_999_999, 1)]
    [InlineData(1_800_000_000, 2)]
    [InlineData(3 * Gwei, 2)]
    public void Widen_MaxPriceOrDeposit_BoundsEveryAttemptTogether(ulong limit, int attempts)
    {
        var market = MarketOf(Node(Gwei));
        PriceQuote[] quotes = [Widened(Request with { MaxPrice = new Amount(limit) }, market, Ether), Widened(Request, market, new Amount(limit))];

        Assert.All(quotes, quote => Assert.Equal(attempts, quote.Attempts));
        Assert.All(quotes, quote => Assert.True(quote.Most <= new Amount(limit), $"{quote.Most}"));
    }

    [Fact]
    public void Widen_RetriesThatTheUserChose_AreNotSpare() =>
        Assert.Equal(0, Widened(Request with { Retries = 3 }, MarketOf(Node(Gwei)), Ether).SpareLocks);

    [Theory]
    [InlineData(1, 2, "the broker runs 0.1.0")]
    [InlineData(2, 1, "every node runs 0.1.0")]
    public void Least_ProgramThatAnOldRunnerWouldTrapOn_IsRefusedByAnOldMarket(int broker, int node, string cause)
    {
        var market = MarketOf(NodeOfVersion(node)) with { TermsVersion = broker };

        Assert.Contains(cause, Assert.Throws<KostoException>(() => QuoterFor(WithAtomics, market)).Message);
        Assert.Single(QuoterFor(Request, market).Least().Offers);
    }

    [Fact]
    public void Least_ProgramThatAnOldRunnerWouldTrapOn_CountsOnlyNewNodes()
    {
        var market = MarketOf(NodeOfVersion(1), NodeOfVersion(2)) with { TermsVersion = 2 };

        Assert.Equal(2, Assert.Single(QuoterFor(WithAtomics, market).Least().Offers).Offer.TermsVersion);
    }

    private static JobRequest WithAtomics =>
        Request with { Program = JobProgram.FromBytes("""(module (func (export "_start") atomic.fence))"""u8) };

    private static ListedOffer NodeOfVersion(int termsVersion)
    {
        var node = Node(Gwei);
        return node with { Offer = node.Offer with { TermsVersion = termsVersion } };
    }

    private static Quoter QuoterFor(JobRequest request, MarketInfo market) =>
        new(request, market, AttestationPolicy.AnySimulated, Submitter.DefaultMaxPrice);

    private static PriceQuote Widened(JobRequest request, MarketInfo market, Amount free)
    {
        var quoter = QuoterFor(request, market);
        return quoter.Widen(quoter.Least(), free, freePlaces: 224);
    }
}
