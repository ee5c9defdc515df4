using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;

namespace Kosto.EnclaveHost;

/// <summary>Where one attempt's checkpoints come from and go to. The streams carry ciphertext.</summary>
internal interface IAttemptCheckpoints
{
    /// <summary>The checkpoint that the attempt starts from, or null if it starts from the job's input.</summary>
    CheckpointManifest? Start { get; }

    /// <summary>Completes when the guest is to be stopped at a checkpoint.</summary>
    Task<StopPurpose> StopRequest { get; }

    /// <summary>Opens a blob of <see cref="Start"/>.</summary>
    Task<Stream> OpenAsync(BlobRef blob, CancellationToken cancellation);

    /// <summary>Keeps the blob of a new checkpoint on this machine, until it is published.</summary>
    Task KeepAsync(Func<Stream, Task> write, CancellationToken cancellation);

    /// <summary>Takes the checkpoint that was kept last to the broker.</summary>
    /// <returns>The broker's signature for it.</returns>
    Task<byte[]> PublishAsync(SignedManifest manifest, CancellationToken cancellation);
}
