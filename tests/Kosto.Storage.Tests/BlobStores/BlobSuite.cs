using System.IO.Pipelines;
using Kosto.Core.Jobs;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Tests.Rows;

namespace Kosto.Storage.Tests.BlobStores;

/// <summary>What every <see cref="IBlobStore"/> promises. Each back end runs all of it, and must leave no file behind.</summary>
public abstract class BlobSuite : IDisposable
{
    internal TempFolder Folder { get; } = new();

    public void Dispose()
    {
        Folder.Dispose();
        GC.SuppressFinalize(this);
    }

    [SkippableTheory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(200_001)]
    [InlineData((16 << 20) + 12_345)]
    public async Task Put_ThenOpenAndDelete_GivesTheBytesAndThenNotFound(int length)
    {
        var store = await OpenAsync();
        var (blob, bytes) = Sample(length);
        await store.PutAsync(blob, new MemoryStream(bytes), default);
        Assert.True(await store.ContainsAsync(blob.Hash, default));
        Assert.Equal(blob, await ReadAsync(store, blob.Hash));

        await store.DeleteAsync(blob.Hash, default);
        await store.DeleteAsync(blob.Hash, default);
        await AssertAbsentAsync(store, blob.Hash);
    }

    [SkippableFact]
    public async Task Create_SameContentTwiceAndStreamDisposed_NamesItByItsHash()
    {
        var store = await OpenAsync();
        var (blob, bytes) = Sample(5000);
        for (var i = 0; i < 2; i++)
        {
            Assert.Equal(blob, await store.CreateAsync(
                async stream =>
                {
                    await using var owned = stream;
                    stream.WriteByte(bytes[0]);
                    stream.Write(bytes, 1, 99);
                    await stream.WriteAsync(bytes.AsMemory(100));
                },
                default));
        }

        Assert.Equal(blob, await ReadAsync(store, blob.Hash));
    }

    [SkippableFact]
    public async Task Put_OtherContent_IsRefusedAndHarmsNoStoredCopy()
    {
        var store = await OpenAsync();
        var (blob, bytes) = Sample(1000);
        await RefuseAllAsync();
        await AssertAbsentAsync(store, blob.Hash);
        await store.PutAsync(blob, new MemoryStream(bytes), default);
        await RefuseAllAsync();
        Assert.Equal(blob, await ReadAsync(store, blob.Hash));

        Task RefuseAllAsync() => Assert.AllAsync<byte[]>([bytes[1..], [.. bytes, 0], new byte[bytes.Length]], async wrong =>
            Assert.Equal(KostoError.IntegrityFailure, (await Assert.ThrowsAsync<KostoException>(() => store.PutAsync(blob, new MemoryStream(wrong), default))).Error));
    }

    [SkippableFact]
    public async Task Put_ContentThatNeverEnds_IsRefusedAtTheFirstExtraByte()
    {
        var store = await OpenAsync();
        var flood = new Pipe(new PipeOptions(pauseWriterThreshold: 0));
        await flood.Writer.WriteAsync(new byte[11]);
        var error = await Assert.ThrowsAsync<KostoException>(() => store.PutAsync(Sample(10).Blob, flood.Reader.AsStream(), default).WaitAsync(StoreSuite.Patience));
        Assert.Contains("longer than 10 bytes", error.Message);
    }

    [SkippableFact]
    public async Task Create_WriterFailsOrIsCancelled_StoresNothingAndKeepsItsError()
    {
        var store = await OpenAsync();
        var (blob, bytes) = Sample(1000);
        using var cancellation = new CancellationTokenSource();
        await Assert.ThrowsAsync<IOException>(() => store.CreateAsync(stream => WriteThen(stream, () => throw new IOException()), default));
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => store.CreateAsync(stream => WriteThen(stream, cancellation.Cancel), cancellation.Token));
        await AssertAbsentAsync(store, blob.Hash);

        async Task WriteThen(Stream stream, Action fault)
        {
            await stream.WriteAsync(bytes);
            fault();
        }
    }

    internal static (BlobRef Blob, byte[] Bytes) Sample(int length)
    {
        var bytes = new byte[length];
        new Random(length).NextBytes(bytes);
        return (new BlobRef(Hash.Of(bytes), length), bytes);
    }

    internal static async Task<BlobRef> ReadAsync(IBlobStore store, Hash blob)
    {
        await using var stream = await store.OpenAsync(blob, default);
        return await BlobWriter.FillAsync(Stream.Null, stream.CopyToAsync, expected: null, default);
    }

    internal abstract Task<IBlobStore> OpenAsync();

    private async Task AssertAbsentAsync(IBlobStore store, Hash blob)
    {
        Assert.False(await store.ContainsAsync(blob, default));
        Assert.Equal(KostoError.NotFound, (await Assert.ThrowsAsync<KostoException>(() => store.OpenAsync(blob, default))).Error);
        Assert.Empty(Directory.GetFiles(Folder.Path, "*", SearchOption.AllDirectories));
    }
}
