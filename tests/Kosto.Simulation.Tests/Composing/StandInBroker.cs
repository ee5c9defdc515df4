using Kosto.Attestation.Receipts;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Protocol.Channels;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>Answers an honest node in the broker's place, with the orders that the coalition's moves have queued.</summary>
internal sealed class StandInBroker(Coalition coalition) : INodeApi
{
    private readonly Queue<Orders> _queued = [];
    private long _version;
    private int _running;
    private int _refusals;

    /// <summary>The receipts that the node has reported.</summary>
    public Dictionary<JobId, Receipt> Receipts { get; } = [];

    /// <summary>The node would refuse another attempt for want of a slot.</summary>
    public bool IsBusy => _running + _queued.Count >= 2 * coalition.World.Node.Offer.Slots;

    /// <summary>How many failures the node has reported since the last call.</summary>
    public int TakeRefusals() => Interlocked.Exchange(ref _refusals, 0);

    /// <returns>Whether the node has called since, so that the state of its channels is known.</returns>
    public bool TakeOver()
    {
        coalition.World.Broker.StandIn = this;
        return _version > 0;
    }

    public void Send(Promise promise, IReadOnlyList<Assignment> assignments, IReadOnlyList<DeliveryOrder> deliveries)
    {
        TakeOver();
        _queued.Enqueue(new Orders(0, promise, assignments, deliveries, []));
    }

    public Task<Orders> SyncAsync(NodeSync sync, CancellationToken cancellation)
    {
        _refusals += sync.Attempts.Count(report => report.Failure is not null);
        _running = sync.Attempts.Count(report => report is { Receipt: null, Failure: null });
        foreach (var receipt in sync.Attempts.Select(report => report.Receipt?.Receipt).OfType<Receipt>())
        {
            Receipts[receipt.Job] = receipt;
        }

        if (_queued.TryDequeue(out var orders))
        {
            return Task.FromResult(orders with { Version = ++_version });
        }

        foreach (var reply in sync.Channels)
        {
            coalition.Channels.Find(channel => channel.Id == reply.Channel)?.Hear(reply);
        }

        return Task.FromResult(new Orders(++_version, null, [], [], []));
    }

    public Task<Stream> DownloadAsync(JobId job, Hash blob, CancellationToken cancellation)
    {
        if (coalition.Jobs.Find(each => each.Id == job)?.Package is not { } package)
        {
            throw new KostoException(KostoError.NotFound, "The broker has no such job.");
        }

        return Task.FromResult(package.Open(blob == package.Input.Hash ? package.Input : package.Program));
    }

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => coalition.World.Broker.Service.GetInfoAsync(cancellation);

    public Task RegisterAsync(Registration registration, CancellationToken cancellation) => Task.CompletedTask;

    public Task WaitForOrdersAsync(long after, CancellationToken cancellation) => Task.CompletedTask;

    public Task UploadResultAsync(JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation) => Task.CompletedTask;

    public Task OfferCheckpointAsync(JobId job, int attempt, SignedManifest manifest, CancellationToken cancellation) => Task.CompletedTask;

    public Task<CheckpointStored> UploadCheckpointAsync(JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation) =>
        Task.FromResult(new CheckpointStored([]));

    public Task<Stream> DownloadCheckpointAsync(JobId job, Hash blob, CancellationToken cancellation) => Task.FromResult(Stream.Null);
}
