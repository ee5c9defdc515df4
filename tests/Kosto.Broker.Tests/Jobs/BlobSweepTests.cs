using Kosto.Broker.Jobs;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Memory;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Broker.Tests.Jobs;

public sealed class BlobSweepTests
{
    private static readonly BlobRef Blob = new(Hash.Of([1]), 1);

    private readonly MemoryStore _store = new();
    private readonly MemoryBlobStore _blobs = new();
    private readonly FakeTimeProvider _clock = new();

    [Fact]
    public async Task Sweep_ABlobThatAnotherReplicaIsDeleting_LeavesItToThatOneUntilItsLeaseEnds()
    {
        await _store.WriteAsync(writer => BlobRefCounts.Add(writer, [Blob]));
        await StoreAndReleaseAsync(Blob, [1]);
        _ = BlobRefCounts.SweepAsync(_store, new Hanging(), _clock, default);

        await BlobRefCounts.SweepAsync(_store, _blobs, _clock, default);
        Assert.True(await _blobs.ContainsAsync(Blob.Hash, default));

        _clock.Advance(TimeSpan.FromMinutes(1));
        await BlobRefCounts.SweepAsync(_store, _blobs, _clock, default);
        Assert.False(await _blobs.ContainsAsync(Blob.Hash, default));
    }

    [Fact]
    public async Task Sweep_WhatABusyBrokerFreesInOneTick_DeletesItAll()
    {
        foreach (var content in Enumerable.Range(0, 2000).Select(BitConverter.GetBytes))
        {
            await _store.WriteAsync(writer => BlobRefCounts.Add(writer, [Blobs.RefOf(content)]));
            await StoreAndReleaseAsync(Blobs.RefOf(content), content);
        }

        await BlobRefCounts.SweepAsync(_store, _blobs, _clock, default);

        Assert.Equal(0, _blobs.Count);
    }

    private async Task StoreAndReleaseAsync(BlobRef blob, byte[] content)
    {
        await BlobRefCounts.UploadAsync(_store, _blobs, blob, default, new MemoryStream(content), _ => { }, default);
        await _store.WriteAsync(writer => BlobRefCounts.Remove(writer, [blob], new BlobRef(default, 0), now: default));
    }

    private sealed class Hanging : IBlobStore
    {
        public Task DeleteAsync(Hash blob, CancellationToken cancellation) => new TaskCompletionSource().Task;

        public Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation) => throw new NotSupportedException();

        public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) => throw new NotSupportedException();

        public Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) => throw new NotSupportedException();

        public Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) => throw new NotSupportedException();
    }
}
