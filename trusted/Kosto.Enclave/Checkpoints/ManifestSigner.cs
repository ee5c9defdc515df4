using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Enclave.Checkpoints;

/// <summary>Encrypts and vouches for the checkpoints of one attempt.</summary>
/// <param name="job">The terms' hash.</param>
/// <param name="attempt">Counted from zero.</param>
/// <param name="start">The checkpoint of an earlier attempt that this one starts from, if any.</param>
/// <param name="inputName">
/// The name of the checkpoint that is the job's input, or zero. It is known once that is read.
/// </param>
/// <param name="keys">The job's.</param>
/// <param name="runnerKeys">The runner's.</param>
/// <param name="entropy">Makes the salts.</param>
internal sealed class ManifestSigner(
    JobId job,
    int attempt,
    CheckpointManifest? start,
    Func<Hash> inputName,
    JobKeys keys,
    EnclaveKeys runnerKeys,
    Entropy entropy)
{
    public Hash Origin => start?.Name() ?? inputName();

    public Units JobUnitsAt(Units ownUnits) => new((start?.JobUnits.Count ?? 0) + ownUnits.Count);

    public EncryptingStream Encrypt(Stream destination) => new(destination, keys.CheckpointBlobKey(), entropy);

    public CheckpointManifest Describe(
        Units ownUnits, CheckpointManifest? parent, IReadOnlyList<BlobRef> chain, Hash content)
    {
        var manifest = new CheckpointManifest
        {
            Version = CheckpointManifest.CurrentVersion,
            Job = job,
            Attempt = attempt,
            Parent = parent?.Name() ?? default,
            Origin = Origin,
            JobUnits = JobUnitsAt(ownUnits),
            Chain = chain,
            Content = content,
        };
        return manifest.WithMac(keys);
    }

    public byte[] Sign(CheckpointManifest manifest) => runnerKeys.Sign(manifest.Encode().ToHash());
}
