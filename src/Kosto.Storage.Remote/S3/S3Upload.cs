using Amazon.S3;
using Amazon.S3.Model;

namespace Kosto.Storage.Remote.S3;

/// <summary>Sends a file as one object, which appears whole or not at all.</summary>
internal sealed class S3Upload(IAmazonS3 client, string bucket, string key, FileStream file)
{
    /// <summary>A larger file goes in parts, so that a failed request repeats only one.</summary>
    public const long PartBytes = 16 << 20;

    private const int MaxParts = 10_000;

    /// <summary>A bucket limits the speed of each connection, far below that of several.</summary>
    private const int PartsAtOnce = 4;

    public Task SendAsync(CancellationToken cancellation)
    {
        file.Position = 0;
        return file.Length > PartBytes
            ? SendPartsAsync(cancellation)
            : client.PutObjectAsync(
                new PutObjectRequest { BucketName = bucket, Key = key, InputStream = file, AutoCloseStream = false, UseChunkEncoding = false, ContentType = "application/octet-stream" },
                cancellation);
    }

    private async Task SendPartsAsync(CancellationToken cancellation)
    {
        var upload =
            (await client.InitiateMultipartUploadAsync(bucket, key, cancellation).ConfigureAwait(false)).UploadId;
        try
        {
            var partBytes = Math.Max(PartBytes, (file.Length / MaxParts) + 1);
            var parts = new PartETag[(file.Length + partBytes - 1) / partBytes];
            file.Flush();
            var handle = file.SafeFileHandle;
            var length = file.Length;
            var limits = new ParallelOptions { MaxDegreeOfParallelism = PartsAtOnce, CancellationToken = cancellation };
            await Parallel.ForAsync(0, parts.Length, limits, async (index, stop) =>
            {
                using var content =
                    new FileRange(handle, index * partBytes, Math.Min(partBytes, length - (index * partBytes)));
                parts[index] = await SendPartAsync(upload, index + 1, content, stop).ConfigureAwait(false);
            }).ConfigureAwait(false);

            var completion = new CompleteMultipartUploadRequest { BucketName = bucket, Key = key, UploadId = upload, PartETags = [.. parts] };
            await client.CompleteMultipartUploadAsync(completion, cancellation).ConfigureAwait(false);
        }
        catch
        {
            // Parts are billed until they are aborted. The first fault is the one to report.
            using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(10));
            await ((Task)client.AbortMultipartUploadAsync(bucket, key, upload, patience.Token))
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw;
        }
    }

    private async Task<PartETag> SendPartAsync(
        string upload, int number, Stream content, CancellationToken cancellation)
    {
        var part = new UploadPartRequest
        {
            BucketName = bucket,
            Key = key,
            UploadId = upload,
            PartNumber = number,
            InputStream = content,
            PartSize = content.Length,
            UseChunkEncoding = false,
        };
        var response = await client.UploadPartAsync(part, cancellation).ConfigureAwait(false);
        return new PartETag(number, response.ETag);
    }
}
