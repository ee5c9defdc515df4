using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Enclave.Checkpoints;

/// <summary>Decrypts the chain of checkpoints that an attempt starts from, one blob at a time.</summary>
internal sealed class ChainReader(IReadOnlyList<BlobRef> chain, Secret key, ICheckpointHost host) : IDisposable
{
    private DecryptingStream? _current;

    /// <summary>Whether all that the sandbox has been given so far is known to be what the manifest names.</summary>
    public bool IsWhole => _current is null or { IsWhole: true };

    public IEnumerable<Stream> Open()
    {
        foreach (var (index, blob) in chain.Index())
        {
            Finish();
            _current?.Dispose();
            _current = new DecryptingStream(host.OpenCheckpoint(index), key, "checkpoint", blob);
            yield return _current;
        }
    }

    /// <summary>
    /// Checks the rest of a blob that the sandbox left unread. A host could otherwise pass another of the job's blobs
    /// off as this one, and have the job end as if its client had forged a checkpoint.
    /// </summary>
    public void Finish() => _current?.Finish();

    public void Dispose() => _current?.Dispose();
}
