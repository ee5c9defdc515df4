using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Tests.Support;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;

namespace Kosto.Client.Tests.Jobs;

public sealed class DeliveryPayerTests : IDisposable
{
    private static readonly BrokerTime Now = new(1_800_000_000);

    private readonly TestClient _client = new();

    public void Dispose() => _client.Dispose();

    [Fact]
    public async Task PayAsync_SoundResult_StoresTheCiphertextAndThenLocksTheDelivery()
    {
        var (job, receipt) = await FinishedJobAsync(retries: 0);

        await new DeliveryPayer(_client.Link, job.Id).PayAsync(job, receipt, Now, default);

        Assert.True(await _client.Link.Results.ContainsAsync(receipt.Receipt.Result.Hash, default));
        Assert.Equal(Now.UnixSeconds + Timing.DeliveryLockSeconds, Assert.Single(_client.Broker.Deliveries).Expiry);
        Assert.Equal(2, _client.Ledger.Locks.Count);
    }

    [Fact]
    public async Task PayAsync_Again_OffersTheSameLockSoThatNoStatePaysTwice()
    {
        var (job, receipt) = await FinishedJobAsync(retries: 0);

        await new DeliveryPayer(_client.Link, job.Id).PayAsync(job, receipt, Now, default);
        await new DeliveryPayer(_client.Link, job.Id).PayAsync(job, receipt, new BrokerTime(Now.UnixSeconds + 60), default);

        Assert.Equal(2, _client.Broker.Deliveries.Count);
        Assert.Single(_client.Broker.Deliveries.DistinctBy(delivery => delivery.Expiry));
        Assert.Equal(2, _client.Ledger.Locks.Count);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task PayAsync_ChangedCiphertextOrReceipt_LocksNothing(bool changesCiphertext)
    {
        var (job, receipt) = await FinishedJobAsync(retries: 0);
        (changesCiphertext ? _client.Broker.Result : receipt.Mac)[^1] ^= 1;

        var error = await Assert.ThrowsAsync<KostoException>(() => new DeliveryPayer(_client.Link, job.Id).PayAsync(job, receipt, Now, default));

        Assert.Equal(KostoError.IntegrityFailure, error.Error);
        Assert.Empty(_client.Broker.Deliveries);
        Assert.Empty(_client.Broker.Rejections);
        Assert.Single(_client.Ledger.Locks);
    }

    [Fact]
    public async Task PayAsync_BadResultOfAJobWithARetry_RejectsThatAttemptOnce()
    {
        var (job, receipt) = await FinishedJobAsync(retries: 1);
        _client.Broker.Result[^1] ^= 1;
        var payer = new DeliveryPayer(_client.Link, job.Id);

        await payer.PayAsync(job, receipt, Now, default);
        await Assert.ThrowsAsync<KostoException>(() => payer.PayAsync(job, receipt, Now, default));

        Assert.Equal([0], _client.Broker.Rejections);
    }

    private async Task<(ClientJob Job, SignedReceipt Receipt)> FinishedJobAsync(int retries)
    {
        var (job, package) = await _client.LockAsync(TestClient.Request with { Retries = retries });
        var run = await _client.RunAsync(job, package);
        _client.Broker.Result = run.Ciphertext;
        var view = ScriptedBroker.View(job.Id, JobStatus.Ready, 1, new AttemptView(default, run.Receipt.Units, null));
        return (await _client.Link.ApplyViewAsync(job.Id, view, default), run.Signed);
    }
}
