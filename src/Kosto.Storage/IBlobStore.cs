using Kosto.Core.Jobs;

namespace Kosto.Storage;

/// <summary>Ciphertext, named by its hash and streamed in constant memory.</summary>
internal interface IBlobStore
{
    /// <summary>
    /// Stores the content durably, or nothing, with <see cref="KostoError.IntegrityFailure"/>, unless it is exactly
    /// <paramref name="blob"/>.
    /// </summary>
    Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation);

    /// <summary>Stores durably what <paramref name="write"/> writes, or nothing if it throws, and names it.</summary>
    Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation);

    /// <summary>Throws <see cref="KostoError.NotFound"/> for a blob that is not there.</summary>
    Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation);

    Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation);

    /// <summary>Does nothing for a blob that is not there.</summary>
    Task DeleteAsync(Hash blob, CancellationToken cancellation);
}
