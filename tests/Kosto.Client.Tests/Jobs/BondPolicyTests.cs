using Kosto.Client.Jobs;
using Kosto.Client.Tests.Support;
using Kosto.Protocol.Channels;

namespace Kosto.Client.Tests.Jobs;

public sealed class BondPolicyTests
{
    /// <summary>One job has two work locks and a delivery to come, so it needs a bond of 3 × 100 + 1,000.</summary>
    private static readonly CreditTerms NoCredit = new(default, default, ClaimCost: new Amount(100), CloseCost: new Amount(1000), 0);

    [Fact]
    public async Task Cover_JobBeyondTheCredit_PostsTwiceWhatIsNeeded() => Assert.Equal(new Amount(2600), await BondAsync(NoCredit));

    [Fact]
    public async Task Cover_JobWithinTheCredit_PostsNothing() =>
        Assert.Equal(Amount.Zero, await BondAsync(NoCredit with { Credit = new Amount(1_000_000_000_000) }));

    [Fact]
    public async Task Cover_FewJobsThatTheBrokerTakesUnbonded_PostsNothing() =>
        Assert.Equal(Amount.Zero, await BondAsync(NoCredit with { UnbondedLocks = 2 }));

    [Theory]
    [InlineData(2000, 2000)]
    [InlineData(1100, 1100)]
    [InlineData(1099, 0)]
    public async Task Cover_ClientsLimit_CapsTheBondOrLeavesOutOneThatCoversNoLock(ulong limit, ulong bond) =>
        Assert.Equal(new Amount(bond), await BondAsync(NoCredit, new Amount(limit)));

    [Fact]
    public async Task Cover_BrokerThatOverstatesItsCosts_GetsNoMoreThanTheDefaultLimit() =>
        Assert.Equal(BondPolicy.DefaultMaxBond, await BondAsync(NoCredit with { CloseCost = BondPolicy.DefaultMaxBond.Scale(9, 10) }));

    private static async Task<Amount> BondAsync(CreditTerms credit, Amount? limit = null)
    {
        using var client = new TestClient();
        client.Link = client.Link with { MaxBond = limit };
        client.Broker.Credit = credit;
        await client.LockAsync();
        return client.Ledger.Bonded();
    }
}
