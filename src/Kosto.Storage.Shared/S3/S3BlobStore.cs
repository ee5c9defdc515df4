using System.Net;
using Amazon.Runtime;
using Amazon.S3;
using Amazon.S3.Model;
using Kosto.Protocol;

namespace Kosto.Storage.Shared;

/// <summary>Blobs in an S3-compatible bucket. Each is spooled to a local file first, because its name is its hash and must be right before any replica sees it.</summary>
internal sealed class S3BlobStore : IBlobStore, IDisposable
{
    private readonly S3Address _address;
    private readonly Spool _spool;
    private readonly AmazonS3Client _client;

    private S3BlobStore(S3Address address, Spool spool, AmazonS3Client client) => (_address, _spool, _client) = (address, spool, client);

    /// <summary>Proves that the bucket can be listed, without which S3 reports a missing blob as a forbidden one.</summary>
    /// <param name="environment">Where the keys and the region are read from: the process's variables by default.</param>
    public static async Task<S3BlobStore> ConnectAsync(string url, string spoolFolder, Func<string, string?>? environment = null, CancellationToken cancellation = default)
    {
        environment ??= Environment.GetEnvironmentVariable;
        var address = S3Address.Parse(url, environment);
        var store = new S3BlobStore(address, new Spool(spoolFolder, TimeProvider.System), S3Connection.Create(address, environment));
        try
        {
            var listing = new ListObjectsRequest { BucketName = address.Bucket, Prefix = address.Prefix, MaxKeys = 1 };
            await store.CallAsync(() => store._client.ListObjectsAsync(listing, cancellation), cancellation).ConfigureAwait(false);
            return store;
        }
        catch
        {
            store.Dispose();
            throw;
        }
    }

    public Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation) =>
        StoreAsync(destination => content.CopyToAsync(destination, cancellation), blob, cancellation);

    public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) => StoreAsync(write, null, cancellation);

    public async Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) =>
        (await FindAsync(() => _client.GetObjectAsync(_address.Bucket, KeyOf(blob), cancellation), cancellation).ConfigureAwait(false))?.ResponseStream
        ?? throw StoreErrors.NoBlob(blob);

    public async Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) =>
        await FindAsync(() => _client.GetObjectMetadataAsync(_address.Bucket, KeyOf(blob), cancellation), cancellation).ConfigureAwait(false) is not null;

    public Task DeleteAsync(Hash blob, CancellationToken cancellation) => FindAsync(() => _client.DeleteObjectAsync(_address.Bucket, KeyOf(blob), cancellation), cancellation);

    public void Dispose() => _client.Dispose();

    private async Task<BlobRef> StoreAsync(Func<Stream, Task> write, BlobRef? expected, CancellationToken cancellation)
    {
        using var file = _spool.NewFile();
        var blob = await BlobWriter.FillAsync(file.Stream, write, expected, cancellation).ConfigureAwait(false);
        await CallAsync(() => new S3Upload(_client, _address.Bucket, KeyOf(blob.Hash), file.Stream).SendAsync(cancellation), cancellation).ConfigureAwait(false);
        return blob;
    }

    /// <summary>Null if there is no such object.</summary>
    private async Task<T?> FindAsync<T>(Func<Task<T>> request, CancellationToken cancellation)
        where T : class
    {
        T? response = null;
        try
        {
            await CallAsync(async () => response = await request().ConfigureAwait(false), cancellation).ConfigureAwait(false);
            return response;
        }
        catch (KostoException error) when (error.InnerException is AmazonS3Exception { StatusCode: HttpStatusCode.NotFound, ErrorCode: not "NoSuchBucket" })
        {
            return null;
        }
    }

    private async Task CallAsync(Func<Task> request, CancellationToken cancellation)
    {
        try
        {
            await request().ConfigureAwait(false);
        }
        catch (Exception error) when (error is AmazonServiceException or AmazonClientException or HttpRequestException or IOException or TimeoutException or OperationCanceledException)
        {
            cancellation.ThrowIfCancellationRequested();
            throw new KostoException(
                KostoError.StoreFailure,
                Printable.Line($"Cannot use the blob store {_address}: {error.Message}"),
                "Check that the bucket exists, the region in AWS_REGION, and that the keys may list, read, write and delete there.",
                error);
        }
    }

    private string KeyOf(Hash blob) => _address.Prefix + blob;
}
