using Kosto.Broker.Jobs;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Markets;

namespace Kosto.Broker.Tests.Jobs;

public sealed class KeptBlobsTests : IDisposable
{
    private const long Hour = 60 * 60;

    private readonly BrokerRig _rig = new();

    public void Dispose() => _rig.Dispose();

    [Fact]
    public void Keep_DeliveredJob_KeepsItsProgramForADayAndNotItsInput()
    {
        var job = Deliver();

        _rig.Pass(KeptBlobs.KeepSeconds - Hour);
        Assert.Equal((true, false), (Has(job.Terms.Program), Has(job.Terms.Input)));
        _rig.Pass(2 * Hour);
        Assert.False(Has(job.Terms.Program));
    }

    [Fact]
    public void Keep_CancelledJob_KeepsNothing()
    {
        _rig.AddNode();
        var job = _rig.Start();

        _rig.Client.Api.CancelAsync(job.Terms.ComputeId(), default).Finished();
        _rig.Pass(Hour);

        Assert.False(Has(job.Terms.Program));
    }

    [Theory]
    [InlineData(999_999, false)]
    [InlineData(1_000_000, true)]
    public void Keep_AJobsBlobs_NeedsAUnitForEachByte(long paidUnits, bool isKept)
    {
        var blob = Store(1, bytes: 1_000_000);

        KeepAndRelease(blob, paidUnits);

        Assert.Equal(isKept, Has(blob));
    }

    [Theory]
    [InlineData(3, KeptBlobs.MaxBytesPerClient / 2)]
    [InlineData(KeptBlobs.MaxBlobsPerClient + 1, 1)]
    public void Keep_PastOneClientsLimit_LetsOnlyItsOldestGo(int count, long bytes)
    {
        var blobs = Enumerable.Range(0, count).Select(number => Store((byte)number, bytes)).ToList();

        blobs.ForEach(blob => KeepAndRelease(blob, long.MaxValue));

        Assert.Equal(blobs[1..], blobs.Where(Has));
    }

    [Fact]
    public void Trim_PastTheBrokersLimit_LetsTheLeastRecentlyUsedGo()
    {
        var (renewed, old) = (Store(1, bytes: 100), Store(2, bytes: 100));
        KeepAndRelease(renewed, long.MaxValue);
        KeepAndRelease(old, long.MaxValue);
        _rig.Pass(Hour);
        _rig.Write(writer => BlobRefCounts.Add(writer, [renewed]));
        KeepAndRelease(renewed, long.MaxValue);

        _rig.Write(writer => KeptBlobs.Trim(writer, maxBytes: 199, _rig.Chain.Clock.LocalNow()));
        _rig.Tick();

        Assert.Equal((true, false), (Has(renewed), Has(old)));
    }

    [Fact]
    public void Submit_NamingAKeptProgram_IsAskedForItOnlyIfAnotherClientUploadedIt()
    {
        var kept = Deliver();
        var channel = _rig.Chain.OpenChannel("other", _rig.Broker.Party.Address, Timing.DefaultWindowSeconds);
        _rig.Pass(1);
        JobView UploadInputOnly(TestClient client)
        {
            var job = client.Payer.NewJob(terms => terms with { Program = kept.Terms.Program });
            var id = job.Terms.ComputeId();
            client.Api.SubmitAsync(id, client.SubmissionOf(job), default).Finished();
            return client.Api.UploadAsync(id, job.Terms.Input, new MemoryStream(job.Input), default).Finished();
        }

        var others = UploadInputOnly(new TestClient(_rig.Broker, channel));
        var own = UploadInputOnly(_rig.Client);

        Assert.Equal((JobStatus.Uploading, kept.Terms.Program), (others.Status, Assert.Single(others.Missing)));
        Assert.Equal(JobStatus.Queued, own.Status);
    }

    private TestJob Deliver()
    {
        var node = _rig.AddNode();
        var job = _rig.RunOn(node).Job;
        node.Resolve(_rig.Client.Collect(_rig.Stored(job)), Opening.OfDelivery(job.DeliverySecret));
        Assert.Equal(JobStatus.Delivered, _rig.Stored(job).Status);
        return job;
    }

    /// <summary>Stores one byte, which a job holds, and names it with a size that no test could store.</summary>
    private BlobRef Store(byte content, long bytes)
    {
        var blob = _rig.Broker.Blobs.CreateAsync(sink => sink.WriteAsync([content], 0, 1), default).Finished();
        _rig.Write(writer => BlobRefCounts.Add(writer, [blob]));
        return blob with { Bytes = bytes };
    }

    private void KeepAndRelease(BlobRef blob, long paidUnits)
    {
        var job = new Job
        {
            Id = default,
            Client = _rig.Client.Payer.Address,
            Terms = _rig.Client.Payer.NewJob().Terms with { Program = blob, SharedInputs = [blob] },
            Envelopes = [],
            PaysNodePrice = true,
            Status = JobStatus.Delivered,
            ForgetAt = 0,
        };
        var now = _rig.Chain.Clock.LocalNow();
        _rig.Write(writer =>
        {
            KeptBlobs.Keep(writer, job, new Units(paidUnits), now);
            BlobRefCounts.Remove(writer, [blob], program: null, now);
        });
        _rig.Tick();
    }

    private bool Has(BlobRef blob) => _rig.Broker.Blobs.ContainsAsync(blob.Hash, default).Finished();
}
