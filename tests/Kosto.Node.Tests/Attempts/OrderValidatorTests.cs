using Kosto.BrokerApi.Messages;
using Kosto.Node.Attempts;
using Kosto.Node.Tests.Support;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Testing.Fakes.Markets;

namespace Kosto.Node.Tests.Attempts;

public sealed class OrderValidatorTests
{
    private const long Day = 24 * 60 * 60;

    /// <summary>One unpaid lock uses up the whole limit.</summary>
    private static readonly WatchPolicy RoomForOneLock = new() { MinClaim = new(1000), MaxExposure = new(1000) };

    [Fact]
    public void Take_OrderWithItsLock_StartsItAndStakesTheLock()
    {
        using var rig = new NodeRig();
        var order = rig.NewOrder();

        Assert.Equal(order.Id, Assert.Single(rig.Assign(order)).Id);
        Assert.Equal(AttemptPhase.Running, rig.Stored(order).Phase);
        Assert.Equal((LockState.Open, order.Work.Cap), (rig.Held(order.Work).State, rig.Held(order.Work).Stake()));
    }

    [Fact]
    public void Take_PriceBelowTheOffer_IsRefused()
    {
        using var rig = new NodeRig();
        var order = rig.NewOrder();
        order = order with { Assignment = order.Assignment with { Price = NodeRig.Price - new Amount(2) } };

        AssertRefused(rig, order, OrderRefusal.OutsideOffer("asks a higher price"));
    }

    [Fact]
    public void Take_AfterTheOfferWasWithdrawn_IsRefused()
    {
        using var rig = new NodeRig();

        AssertRefused(rig, rig.NewOrder(), OrderRefusal.NoNewWork, hasWithdrawnOffer: true);
    }

    [Fact]
    public void Take_WhileResultsCannotBeStored_IsRefused()
    {
        using var rig = new NodeRig();
        rig.Node.Scheduler.Storage.NoteFailure(new KostoException(KostoError.StoreFailure, "The disk is full."), 0);

        AssertRefused(rig, rig.NewOrder(), OrderRefusal.NoNewWork);
    }

    [Theory]
    [InlineData(-100, 0, Day)]
    [InlineData(Day, 2 * Day, 2 * Day)]
    [InlineData(0, 100, OrderValidator.MaxKeepSeconds + Day)]
    public void Take_TimesPastOrTooFarAhead_IsRefused(long createdIn, long deadlineIn, long keptFor)
    {
        using var rig = new NodeRig();
        var now = rig.Chain.Now;
        var order = rig.NewOrder(terms => terms with
        {
            CreatedAt = now + createdIn,
            Deadline = now + deadlineIn,
            KeepUntil = now + keptFor,
        });

        AssertRefused(rig, order, OrderRefusal.UnacceptableTimes);
    }

    [Fact]
    public void Take_MarginBelowTheNodes_IsRefused()
    {
        using var rig = new NodeRig(new WatchPolicy { Margin = new Margin(3600) });

        AssertRefused(rig, rig.NewOrder(), OrderRefusal.MarginTooShort(3600));
    }

    [Fact]
    public void Take_ChannelThatCouldBeSettledBeforeTheClaim_IsRefused()
    {
        using var rig = new NodeRig(windowSeconds: 5 * 3600);

        AssertRefused(rig, rig.NewOrder(), OrderRefusal.WindowTooShort);
    }

    [Fact]
    public void Take_MoreThanTwiceTheSlots_IsRefused()
    {
        using var rig = new NodeRig();
        for (var running = 0; running < 2 * TestNodes.Offer.Slots; running++)
        {
            Assert.Single(rig.Assign(rig.NewOrder()));
        }

        AssertRefused(rig, rig.NewOrder(), OrderRefusal.NoFreeSlot);
    }

    [Fact]
    public void Take_PriceAboveTheCeiling_IsIgnoredAndItsLockGivenBack()
    {
        using var rig = new NodeRig();
        var order = rig.NewOrder();
        order = order with { Assignment = order.Assignment with { Price = order.Job.Terms.Pricing.Total.Scale(2, 1) } };

        Assert.Empty(rig.Assign(order));
        Assert.Null(rig.Stored(order));
        AssertGivenBack(rig.Held(order.Work));
    }

    [Fact]
    public void Take_LockWorthLessThanTheTermsCallFor_IsIgnoredAndGivenBack()
    {
        using var rig = new NodeRig();
        var order = rig.NewOrder();
        var cheap = order.Work with { Cap = order.Work.Cap - new Amount(1) };

        Assert.Empty(rig.Take(rig.Broker, rig.Broker.Promise(cheap), [order.Assignment], []));
        AssertGivenBack(rig.Held(cheap));
    }

    [Fact]
    public void Take_SameOrderFromAnotherBroker_KeepsTheFirstDeliverySecret()
    {
        using var rig = new NodeRig();
        var order = rig.NewOrder();
        var first = Assert.Single(rig.Assign(order));
        var other = rig.OpenChannel("other broker");

        Assert.Empty(rig.Take(other, other.Promise(order.Work), [order.Assignment], []));
        Assert.Equal(first.DeliverySecret.Hash, rig.Stored(order).DeliverySecret.Hash);
    }

    [Fact]
    public void Take_OrdersOfAnOvertakenPromise_AreIgnored()
    {
        using var rig = new NodeRig(RoomForOneLock);
        Assert.Single(rig.Assign(rig.NewOrder()));
        var overtaken = rig.Broker.Promise();
        var deferred = rig.NewOrder();
        rig.Assign(deferred);

        rig.Take(rig.Broker, overtaken, [], []);

        Assert.Equal(LockState.Open, rig.Held(deferred.Work).State);
    }

    [Fact]
    public void Take_AtTheLimitForOneBroker_DefersTheOrderAndKeepsItsLock()
    {
        using var rig = new NodeRig(RoomForOneLock);
        Assert.Single(rig.Assign(rig.NewOrder()));
        var order = rig.NewOrder();

        Assert.Empty(rig.Assign(order));
        Assert.Null(rig.Stored(order));
        Assert.Equal(LockState.Open, rig.Held(order.Work).State);
    }

    [Fact]
    public void Take_AtTheLimitInAnotherChannelOfTheBroker_DefersTheOrder()
    {
        using var rig = new NodeRig(RoomForOneLock);
        Assert.Single(rig.Assign(rig.NewOrder()));
        var second = rig.OpenChannel("broker");
        var order = rig.NewOrder();

        Assert.Empty(rig.Take(second, second.Promise(order.Work), [order.Assignment], []));
        Assert.Equal(LockState.Open, rig.Held(order.Work, second).State);
    }

    [Fact]
    public void Take_DeliveryOrderWithItsLock_ResolvesItWithTheSecret()
    {
        using var rig = new NodeRig();
        var attempt = rig.Finish(rig.NewOrder());

        var held = Deliver(rig, rig.Broker, attempt, Timing.DeliveryLockSeconds);

        Assert.Equal((LockState.Resolved, attempt.DeliverySecret.Hash), (held.State, held.Opening.Secret.Hash));
    }

    [Fact]
    public void Take_DeliveryLockWithNoTimeToRegister_KeepsTheSecret()
    {
        using var rig = new NodeRig();
        var attempt = rig.Finish(rig.NewOrder());

        AssertGivenBack(Deliver(rig, rig.Broker, attempt, (2 * Timing.MarginSeconds) - 60));
    }

    [Fact]
    public void Take_DeliveryOrderFromAnotherBroker_KeepsTheSecret()
    {
        using var rig = new NodeRig();
        var attempt = rig.Finish(rig.NewOrder());

        AssertGivenBack(Deliver(rig, rig.OpenChannel("other broker"), attempt, Timing.DeliveryLockSeconds));
    }

    [Fact]
    public void Take_DeliveryOrderWhileTheWorkIsUnpaidAtTheLimit_IsDeferred()
    {
        using var rig = new NodeRig(RoomForOneLock);
        var attempt = rig.Finish(rig.NewOrder());

        var held = Deliver(rig, rig.Broker, attempt, Timing.DeliveryLockSeconds);

        Assert.Equal((LockState.Open, null), (held.State, held.Opening));
    }

    private static HeldLock Deliver(NodeRig rig, TestPayer broker, NodeAttempt attempt, long expiresInSeconds)
    {
        var receipt = attempt.Receipt.Receipt;
        var expiry = rig.Chain.Now + expiresInSeconds;
        var locks = attempt.Locks();
        var delivery = locks.NodeDelivery(locks.AskedDelivery(0, receipt.Units, receipt.DeliveryHash, expiry));
        rig.Take(broker, broker.Promise(delivery), [], [new DeliveryOrder(attempt.Id, expiry)]);
        return rig.Held(delivery, broker);
    }

    private static void AssertRefused(NodeRig rig, TestOrder order, OrderRefusal why, bool hasWithdrawnOffer = false)
    {
        Assert.Empty(rig.Assign(order, hasWithdrawnOffer));
        Assert.Equal(why.ToProblem(), rig.Stored(order).Report().Failure);
        AssertGivenBack(rig.Held(order.Work));
    }

    private static void AssertGivenBack(HeldLock held) =>
        Assert.Equal((LockState.Resolved, null), (held.State, held.Opening));
}
