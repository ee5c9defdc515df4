using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Markets;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Node.Tests.Support;

/// <summary>A node with a channel from a broker that the test plays. No attempt is started.</summary>
internal sealed class NodeRig : IDisposable
{
    public static readonly Amount Price = new(500_000);

    private readonly InProcessNode _enclaves;

    public NodeRig(WatchPolicy watch = null, long windowSeconds = Timing.DefaultWindowSeconds)
    {
        _enclaves = TestNodes.Enclaves("machine", Chain.Clock);
        var options = new NodeOptions { Offer = TestNodes.Offer, Watch = watch ?? new WatchPolicy() };
        var party = Chain.NewParty("node");
        Node = new NodeService(party, _enclaves, new MemoryBlobStore(), options, listener: null, NullLogger.Instance);
        Broker = OpenChannel("broker", windowSeconds);
    }

    public TestChain Chain { get; } = new();

    public NodeService Node { get; }

    public TestPayer Broker { get; }

    public TestPayer OpenChannel(string broker, long windowSeconds = Timing.DefaultWindowSeconds)
    {
        var payer = Chain.OpenChannel(broker, Node.Party.Address, windowSeconds);
        Node.Scheduler.AddBroker(payer.Address);
        Tick();
        return payer;
    }

    public void Tick() => Node.TickAsync(default).Finished();

    public TestOrder NewOrder(Func<Terms, Terms> change = null)
    {
        var job = Broker.NewJob(change);
        var grant = Grant.Seal(job.Keys, job.Terms.ComputeId(), 0, _enclaves.Certificate.EncryptionKey, Entropy.System);
        return new TestOrder(job, new Assignment(job.Terms, Attempt: 0, grant, Price));
    }

    /// <summary>Sends the order with its work lock.</summary>
    /// <returns>The attempts that the node would start.</returns>
    public IReadOnlyList<NodeAttempt> Assign(TestOrder order, bool hasWithdrawnOffer = false) =>
        Take(Broker, Broker.Promise(order.Work), [order.Assignment], [], hasWithdrawnOffer);

    public IReadOnlyList<NodeAttempt> Take(
        TestPayer broker,
        Promise promise,
        IReadOnlyList<Assignment> assignments,
        IReadOnlyList<DeliveryOrder> deliveries,
        bool hasWithdrawnOffer = false)
    {
        var orders = new Orders(Version: 1, promise, assignments, deliveries, Stops: []);
        return Write(
            writer => new OrderValidator(writer, Node, broker.Address, hasWithdrawnOffer).Take(orders, promise));
    }

    /// <summary>Takes an order as far as a receipt.</summary>
    public NodeAttempt Finish(TestOrder order)
    {
        var attempt = Assert.Single(Assign(order));
        var job = order.Job with { DeliverySecret = attempt.DeliverySecret };
        var run = job.RunAsync(order.Assignment.Grant, _enclaves).Finished();
        return Write(writer => AttemptRun.RecordEnd(writer, attempt, run.Final, run.Signed, failure: null));
    }

    public T Write<T>(Func<IWriter, T> body) => Node.Party.Store.WriteAsync(body).Finished();

    public NodeAttempt Stored(TestOrder order) => Write(writer => writer.Find(NodeAttempt.Table, order.Id));

    public HeldLock Held(PaymentLock paymentLock, TestPayer broker = null) =>
        Write(writer => Ledgers.Payee(writer, (broker ?? Broker).Channel).Find(paymentLock.Id));

    public void Dispose()
    {
        _enclaves.Dispose();
        Chain.Dispose();
    }
}

internal sealed record TestOrder(TestJob Job, Assignment Assignment)
{
    public AttemptId Id => new(Job.Terms.ComputeId(), Assignment.Attempt);

    public PaymentLock Work =>
        new JobLocks(Job.Terms, Id.Job, Assignment.Price, new Margin(Assignment.MarginSeconds)).NodeWork(0);
}
