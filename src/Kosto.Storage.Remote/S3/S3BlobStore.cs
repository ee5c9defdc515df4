using System.Net;
using Amazon.Runtime;
using Amazon.S3;
using Amazon.S3.Model;
using Kosto.Core.Jobs;
using Kosto.Core.Text;
using Kosto.Storage.BlobStores;

namespace Kosto.Storage.Remote.S3;

/// <summary>
/// Blobs in an S3-compatible bucket. Each is spooled to a local file first, because its name is its hash and must be
/// right before any replica sees it.
/// </summary>
internal sealed class S3BlobStore : IBlobStore, IDisposable
{
    /// <summary>For the answer to anything but an upload or a deletion.</summary>
    private static readonly TimeSpan AnswerTimeout = TimeSpan.FromMinutes(2);

    /// <summary>
    /// A broker deletes blobs between two looks at the chain, which a silent bucket must not hold up.
    /// </summary>
    private static readonly TimeSpan DeleteTimeout = TimeSpan.FromSeconds(20);

    private readonly S3Address _address;
    private readonly Spool _spool;
    private readonly AmazonS3Client _client;

    private S3BlobStore(S3Address address, Spool spool, AmazonS3Client client)
    {
        _address = address;
        _spool = spool;
        _client = client;
    }

    /// <summary>Asks nothing of the bucket yet.</summary>
    /// <param name="environment">
    /// Where the keys and the region are read from: the process's variables by default.
    /// </param>
    public static S3BlobStore Create(string url, string spoolFolder, Func<string, string?>? environment = null)
    {
        environment ??= Environment.GetEnvironmentVariable;
        var address = S3Address.Parse(url, environment);
        return new S3BlobStore(
            address, new Spool(spoolFolder, TimeProvider.System), S3Connection.Create(address, environment));
    }

    /// <summary>
    /// Proves that the bucket can be listed, without which S3 reports a missing blob as a forbidden one.
    /// </summary>
    public static async Task<S3BlobStore> ConnectAsync(
        string url,
        string spoolFolder,
        Func<string, string?>? environment = null,
        CancellationToken cancellation = default)
    {
        var store = Create(url, spoolFolder, environment);
        try
        {
            var listing = new ListObjectsRequest { BucketName = store._address.Bucket, Prefix = store._address.Prefix, MaxKeys = 1 };
            await store.CallAsync(stop => store._client.ListObjectsAsync(listing, stop), AnswerTimeout, cancellation)
                .ConfigureAwait(false);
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

    public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) =>
        StoreAsync(write, null, cancellation);

    public async Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation)
    {
        var found = await FindAsync(stop => _client.GetObjectAsync(_address.Bucket, KeyOf(blob), stop), AnswerTimeout, cancellation).ConfigureAwait(false)
            ?? throw StoreErrors.NoBlob(blob);
        return found.ContentLength > 0
            ? new SizedStream(found.ResponseStream, found.ContentLength)
            : found.ResponseStream;
    }

    public async Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) =>
        await FindAsync(stop => _client.GetObjectMetadataAsync(_address.Bucket, KeyOf(blob), stop), AnswerTimeout, cancellation)
            .ConfigureAwait(false) is not null;

    public Task DeleteAsync(Hash blob, CancellationToken cancellation) =>
        FindAsync(stop => _client.DeleteObjectAsync(_address.Bucket, KeyOf(blob), stop), DeleteTimeout, cancellation);

    public void Dispose() => _client.Dispose();

    private async Task<BlobRef> StoreAsync(Func<Stream, Task> write, BlobRef? expected, CancellationToken cancellation)
    {
        using var file = _spool.NewFile();
        var blob = await BlobWriter.FillAsync(file.Stream, write, expected, cancellation).ConfigureAwait(false);
        await CallAsync(
            new S3Upload(_client, _address.Bucket, KeyOf(blob.Hash), file.Stream).SendAsync,
            Timeout.InfiniteTimeSpan,
            cancellation)
            .ConfigureAwait(false);
        return blob;
    }

    /// <summary>Null if there is no such object.</summary>
    private async Task<T?> FindAsync<T>(
        Func<CancellationToken, Task<T>> request, TimeSpan limit, CancellationToken cancellation)
        where T : class
    {
        T? response = null;
        try
        {
            await CallAsync(async stop => response = await request(stop).ConfigureAwait(false), limit, cancellation)
                .ConfigureAwait(false);
            return response;
        }
        catch (KostoException error) when (error.InnerException is AmazonS3Exception { StatusCode: HttpStatusCode.NotFound, ErrorCode: not "NoSuchBucket" })
        {
            return null;
        }
    }

    private async Task CallAsync(Func<CancellationToken, Task> request, TimeSpan limit, CancellationToken cancellation)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        timeout.CancelAfter(limit);
        try
        {
            await request(timeout.Token).ConfigureAwait(false);
        }
        catch (Exception error) when (error is AmazonServiceException or AmazonClientException or HttpRequestException or IOException or TimeoutException or OperationCanceledException)
        {
            cancellation.ThrowIfCancellationRequested();
            var cause = error is OperationCanceledException ? "It did not answer in time." : error.Message;
            throw new KostoException(
                KostoError.StoreFailure,
                Printable.Line($"Cannot use the blob store {_address}: {cause}"),
                "Check that the bucket exists, the region in AWS_REGION, and that the keys have not expired and may list, read, write and delete there.",
                error);
        }
    }

    private string KeyOf(Hash blob) => _address.Prefix + blob;
}
