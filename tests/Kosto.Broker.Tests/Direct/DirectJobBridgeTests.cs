using Kosto.Broker.Jobs;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Direct;
using Kosto.Node;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Markets;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Broker.Tests.Direct;

/// <summary>The test takes the place of the node's scheduler, and so decides how each attempt ends.</summary>
public sealed class DirectJobBridgeTests : IDisposable
{
    private readonly TestChain _chain = new();
    private readonly InProcessNode _enclaves;
    private readonly Party _party;
    private readonly DirectJobService _direct;
    private readonly TestClient _client;
    private readonly TestJob _job;

    public DirectJobBridgeTests()
    {
        _enclaves = TestNodes.Enclaves("machine", _chain.Clock);
        _party = _chain.NewParty("node");
        var options = new NodeOptions { Offer = TestNodes.Offer };
        _direct = new DirectJobService(
            _party, _enclaves, new MemoryBlobStore(), new MemoryBlobStore(), options, 10, NullLogger.Instance);
        _client = new TestClient(_direct.EmbeddedBroker, _chain.OpenChannel("client", _party.Address));
        Pass(1);
        _direct.ExchangeAsync(default).Finished();
        _job = _client.Payer.NewJob();
        _client.Submit(_job);
    }

    private Job Stored => _party.Store.ReadAsync(reader => reader.Find(Job.Table, _job.Terms.ComputeId())).Finished();

    [Fact]
    public void Exchange_DeliveryLockTooOldToClaim_KeepsTheSecret()
    {
        Finish(Assert.Single(Exchange()));
        var delivery = _client.Collect(Stored);

        Pass(Timing.DeliveryLockSeconds - Timing.MarginSeconds + 1);
        Exchange();

        LockAssert.GivenBack(Held(delivery));
    }

    [Fact]
    public void Exchange_EarlierResultOfferedAgainAfterAFailedRetry_IsDelivered()
    {
        var first = Assert.Single(Exchange());
        Finish(first);
        _client.Collect(Stored);
        Pass(Timing.DeliveryLockSeconds - Timing.MarginSeconds + 1);
        Report(Assert.Single(Exchange()) with { Failure = AttemptFailures.Restarted });
        Assert.True(Stored.IsAt(0, JobStatus.Ready));

        var delivery = _client.Collect(Stored);
        Exchange();

        Assert.Equal(JobStatus.Delivered, Stored.Status);
        LockAssert.ResolvedWith(Opening.OfDelivery(first.DeliverySecret), Held(delivery));
    }

    public void Dispose()
    {
        _enclaves.Dispose();
        _chain.Dispose();
    }

    private void Pass(long seconds)
    {
        _chain.Pass(seconds);
        _direct.Node.TickAsync(default).Finished();
        _direct.TickAsync(default).Finished();
    }

    private IReadOnlyList<NodeAttempt> Exchange()
    {
        DirectExchange Run(IWriter writer) =>
            new DirectJobBridge(writer, _direct.Node, _direct.EmbeddedBroker.Credit, _direct.EmbeddedBroker.RunnerProofs).Exchange(_enclaves.Certificate);

        return _party.Store.WriteAsync(Run).Finished().Admitted;
    }

    private void Finish(NodeAttempt attempt)
    {
        var job = _job with { Attempt = attempt.Id.Number, DeliverySecret = attempt.DeliverySecret };
        var run = job.RunAsync(attempt.Order.Grant, _enclaves).Finished();
        var api = _direct.EmbeddedBroker.ForNode(_party.Address);
        var content = new MemoryStream(run.Ciphertext);
        api.UploadResultAsync(attempt.Id.Job, attempt.Id.Number, run.Receipt.Result, content, default).Finished();
        Report(attempt with { Step = run.Final, Receipt = run.Signed });
    }

    private void Report(NodeAttempt ended)
    {
        var reporting = ended with { Phase = AttemptPhase.Reporting };
        _party.Store.WriteAsync(writer => writer.Put(NodeAttempt.Table, reporting)).Finished();
        Exchange();
    }

    private HeldLock Held(PaymentLock clientLock) =>
        _party.Store.ReadAsync(reader => Ledgers.Payee(reader, _client.Payer.Channel).Find(clientLock.Id)).Finished();
}
