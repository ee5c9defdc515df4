using Kosto.Attestation.Receipts;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

/// <summary>
/// Takes one attempt's checkpoints to and from its broker. At most one is on this node's disk at a time.
/// </summary>
internal sealed class NodeCheckpoints(AttemptId id, Assignment order, Party party, INodeApi broker, IBlobStore blobs)
    : IAttemptCheckpoints
{
    /// <summary>The blob that each attempt has on disk, so that a crash leaves none behind for good.</summary>
    private static readonly Table<AttemptId, KeptBlob> Table = new("kept-checkpoints-v1", row => row.Attempt);

    /// <summary>The guest waits unpaid meanwhile, so a broker that is away for longer loses the attempt.</summary>
    private static readonly RetryPolicy Retries = new(TimeSpan.FromMilliseconds(250), TimeSpan.FromSeconds(2))
    {
        TimeLimit = TimeSpan.FromMinutes(30),
    };

    private readonly TaskCompletionSource<StopPurpose> _stop = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private BlobRef? _kept;

    public CheckpointManifest? Start => order.Start;

    public Task<StopPurpose> StopRequest => _stop.Task;

    public bool IsHandingOn => _stop.Task is { IsCompleted: true, Result: StopPurpose.HandOn };

    /// <summary>Deletes the blob that an attempt which is not running has left, if any.</summary>
    public static async Task DiscardAsync(AttemptId id, IStore store, IBlobStore blobs)
    {
        if (await store.ReadAsync(reader => reader.Find(Table, id)) is { } kept)
        {
            await blobs.DeleteAsync(kept.Blob, CancellationToken.None);
            await store.WriteAsync(writer => writer.Delete(Table, id));
        }
    }

    /// <summary>The first request stands.</summary>
    public void RequestStop(StopPurpose purpose) => _stop.TrySetResult(purpose);

    public Task<Stream> OpenAsync(BlobRef blob, CancellationToken cancellation) =>
        broker.DownloadCheckpointAsync(id.Job, blob.Hash, cancellation);

    public async Task KeepAsync(Func<Stream, Task> write, CancellationToken cancellation)
    {
        var blob = await blobs.CreateAsync(write, cancellation);
        _kept = blob;
        await party.Store.WriteAsync(writer => writer.Put(Table, new KeptBlob(id, blob.Hash)), CancellationToken.None);
    }

    public async Task<byte[]> PublishAsync(SignedManifest manifest, CancellationToken cancellation)
    {
        var blob = _kept ?? throw new InvalidOperationException("No checkpoint was kept.");

        async Task<CheckpointStored> UploadOnceAsync()
        {
            await broker.OfferCheckpointAsync(id.Job, id.Number, manifest, cancellation);
            await using var content = await blobs.OpenAsync(blob.Hash, cancellation);
            return await broker.UploadCheckpointAsync(id.Job, id.Number, blob, content, cancellation);
        }

        // The broker will be back, or its disk will have room again.
        static bool MayPass(KostoException error) => error.Error is KostoError.Unavailable or KostoError.StoreFailure;

        try
        {
            var stored = await new Retry(Retries, party.Clock).RunAsync(UploadOnceAsync, MayPass, cancellation);
            return stored.Signature;
        }
        catch (KostoException error)
        {
            throw AttemptFailures.CheckpointRefused(error.Error).ToException();
        }
        finally
        {
            await blobs.DeleteAsync(blob.Hash, CancellationToken.None);
        }
    }

    /// <summary>Call it when the runner has gone.</summary>
    public Task DiscardAsync() => _kept is null ? Task.CompletedTask : DiscardAsync(id, party.Store, blobs);

    private sealed record KeptBlob(AttemptId Attempt, Hash Blob);
}
