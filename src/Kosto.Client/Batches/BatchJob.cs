using Kosto.Client.Local;
using Kosto.Client.Requests;
using Kosto.Core.Crypto;

namespace Kosto.Client.Batches;

/// <summary>One job of a batch.</summary>
/// <param name="Name">Its result folder's name.</param>
/// <param name="Request">All but its stdin.</param>
/// <param name="StdinFile">
/// Opened only while it is read, since a batch may have more jobs than a process may have open files.
/// </param>
internal sealed record BatchJob(string Name, JobRequest Request, string? StdinFile)
{
    public const int MaxJobs = 1_000_000;

    /// <summary>Lends the whole request to <paramref name="use"/>.</summary>
    public async Task<T> WithRequestAsync<T>(Func<JobRequest, Task<T>> use)
    {
        await using var stdin = StdinFile is null ? null : HostFiles.OpenRead(StdinFile);
        return await use(Request with { Stdin = stdin, ReturnFiles = true });
    }

    /// <summary>
    /// Covers all that decides the result, so that a resumed batch runs a job again only if that has changed.
    /// </summary>
    public Task<Hash> FingerprintAsync(Hash program, CancellationToken cancellation) => WithRequestAsync(request =>
    {
        using var digest = new HashingSink();
        InputPacker.Pack(request with { Seed = new byte[] { 0 } }, digest, Entropy.System, cancellation);
        return Task.FromResult(new CanonicalWriter("kosto/v1/batch-job").Add(program).Add(digest.Finish()).Add(request.Seed.Span)
            .Add(request.Budget.Count).Add(request.MemoryBytes).Add(request.StorageBytes).ToHash());
    });

    private sealed class HashingSink : ForwardStream
    {
        private readonly BlobHasher _hasher = new();

        public override bool CanWrite => true;

        public override void Write(ReadOnlySpan<byte> buffer) => _hasher.Append(buffer);

        public Hash Finish() => _hasher.ToRef().Hash;

        protected override void Dispose(bool disposing)
        {
            _hasher.Dispose();
            base.Dispose(disposing);
        }
    }
}
