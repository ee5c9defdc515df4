using Kosto.Client.Jobs;
using Kosto.Client.Tests.Support;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Client.Tests.Jobs;

public sealed class ChannelRoomTests
{
    private static readonly PriceQuote Quote = new(
        new Pricing(PricingKind.Metered, new Amount(1000), 800_000, 0), new Units(1_000_000), Attempts: 1, TimeoutSeconds: 3600, []);

    [Theory]
    [InlineData(1000, false)]
    [InlineData(999, true)]
    public void RefusalOf_Deposit_MustCoverTheWorkAndTheDelivery(ulong deposit, bool isRefused)
    {
        using var client = new TestClient(new Amount(deposit));

        Assert.Equal(isRefused ? ChannelRefusal.DepositTooSmall : null, client.Room.RefusalOf(Quote));
    }

    [Theory]
    [InlineData(0, false)]
    [InlineData(-1, true)]
    public void RefusalOf_Window_MustOutlastTheJobAndItsClaim(long spareSeconds, bool isRefused)
    {
        var needed = Quote.TimeoutSeconds + Timing.WorkLockSeconds + Timing.ClaimSeconds + Timing.MarginSeconds;
        using var client = new TestClient(windowSeconds: needed + spareSeconds);

        Assert.Equal(isRefused ? ChannelRefusal.WindowTooShort : null, client.Room.RefusalOf(Quote));
    }

    [Theory]
    [InlineData(nameof(LedgerStatus.Stale), nameof(ChannelRefusal.Stale))]
    [InlineData(nameof(LedgerStatus.Closing), nameof(ChannelRefusal.Closing))]
    [InlineData(nameof(LedgerStatus.Closed), nameof(ChannelRefusal.Closing))]
    public void RefusalOf_LedgerThatIsNotActive_TakesNoJob(string status, string refusal)
    {
        using var client = new TestClient();
        client.Write(writer => Ledgers.UpdatePayer(writer, TestClient.Channel, ledger => ledger with { Status = Enum.Parse<LedgerStatus>(status) }));

        Assert.Equal(refusal, $"{client.Room.RefusalOf(Quote)}");
    }

    [Fact]
    public async Task Free_JobInFlight_KeepsItsDeliveryShareAsWellAsItsLocks()
    {
        using var client = new TestClient();

        var (job, _) = await client.LockAsync();

        Assert.Equal(TestClient.Ether - PriceQuote.MostOf(job.Terms.Pricing, attempts: 2), client.Room.Free);
    }

    /// <summary>Release 0.1.0 had neither a default retry nor a bond, and a program could submit this many jobs.</summary>
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Lock_DefaultJobsThatNobodyCollects_224FitInOneChannel(bool needsBond)
    {
        using var client = new TestClient();
        client.Broker.Credit = needsBond ? new CreditTerms(default, default, new Amount(1000), new Amount(1000), 4) : null;

        var withRetry = 0;
        for (var count = 0; count < 224; count++)
        {
            var (job, _) = await client.LockAsync();
            withRetry += job.Terms.Ladders.Count - 1;
        }

        Assert.Equal(ChannelRoom.MaxSpareLocks, withRetry);
        Assert.Equal(needsBond, client.Ledger.Bonded() > Amount.Zero);
        Assert.InRange(ChannelState.MaxLocks - client.Ledger.Locks.Count, 8, 9);
        Assert.Equal(KostoError.LimitExceeded, (await Assert.ThrowsAsync<KostoException>(() => client.LockAsync())).Error);
    }

    [Fact]
    public async Task Lock_ChannelThatIsHalfUsed_LeavesOutTheDefaultRetryAndTheHeadroom()
    {
        using var client = new TestClient(new Amount(6_000_000_000));

        var (first, _) = await client.LockAsync();
        var (second, _) = await client.LockAsync();

        Assert.Equal((2, new Amount(2_000_000_000)), (first.Terms.Ladders.Count, first.Terms.Pricing.Total));
        Assert.Equal((1, new Amount(1_000_000_000)), (second.Terms.Ladders.Count, second.Terms.Pricing.Total));
    }
}
