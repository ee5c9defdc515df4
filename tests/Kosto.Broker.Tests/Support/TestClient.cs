using Kosto.Broker.Jobs;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Markets;

namespace Kosto.Broker.Tests.Support;

/// <summary>A client that the test plays, at a broker or at a node that is paid directly.</summary>
internal sealed class TestClient(BrokerService broker, TestPayer payer)
{
    public TestPayer Payer => payer;

    public IClientApi Api => broker.ForClient(payer.Address);

    /// <summary>Submits the job with its work locks, and uploads its blobs unless it is refused.</summary>
    public JobView Submit(TestJob job, Func<Submission, Submission> change = null)
    {
        var id = job.Terms.ComputeId();
        var submission = SubmissionOf(job);
        var view = Api.SubmitAsync(id, change?.Invoke(submission) ?? submission, default).Finished();
        if (view.Status != JobStatus.Uploading)
        {
            return view;
        }

        Api.UploadAsync(id, job.Terms.Program, new MemoryStream(job.Program), default).Finished();
        return Api.UploadAsync(id, job.Terms.Input, new MemoryStream(job.Input), default).Finished();
    }

    /// <summary>Signs a delivery lock for the job's current result, and asks for the secret.</summary>
    public PaymentLock Collect(Job job, long expiresInSeconds = Timing.DeliveryLockSeconds)
    {
        var receipt = job.Current().Receipt.Receipt;
        var expiry = broker.Party.Clock.LocalNow().UnixSeconds + expiresInSeconds;
        var delivery = job.ClientLocks().ClientDelivery(
            receipt.Attempt, receipt.Units, receipt.DeliveryHash, expiry, roundsUp: true);
        var promise = new DeliveryPromise(expiry, payer.Promise(delivery));
        Api.CollectAsync(job.Id, receipt.Attempt, promise, default).Finished();
        return delivery;
    }

    public Submission SubmissionOf(TestJob job)
    {
        var id = job.Terms.ComputeId();
        var key = broker.GetInfoAsync(default).Finished().Managers[0].EncryptionKey;
        var promise = payer.Promise(new JobLocks(job.Terms, id).AllClientWork());
        var submission = new Submission(job.Terms, Envelopes: [], promise) { PaysNodePrice = true };
        if (!broker.Options.Direct)
        {
            return submission with { Envelopes = [Envelope.Seal(job.Keys, id, key, Entropy.System)] };
        }

        var grants = job.Terms.Ladders.Select((_, attempt) => Grant.Seal(job.Keys, id, attempt, key, Entropy.System));
        return submission with { Grants = [.. grants] };
    }
}
