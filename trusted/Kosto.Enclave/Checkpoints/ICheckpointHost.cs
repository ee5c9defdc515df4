using Kosto.Core.Checkpoints;

namespace Kosto.Enclave.Checkpoints;

/// <summary>What a runner needs of its untrusted host for a job's checkpoints. The streams carry ciphertext.</summary>
internal interface ICheckpointHost
{
    /// <summary>Cancelled once the host has asked for the guest to be stopped.</summary>
    CancellationToken Stop { get; }

    /// <summary>Why it asked, once it has.</summary>
    StopPurpose Purpose { get; }

    /// <summary>A blob of the chain that the attempt starts from, by its place in that chain.</summary>
    Stream OpenCheckpoint(int index);

    Stream CreateCheckpoint();

    /// <summary>
    /// Ends the checkpoint that was created last. The host takes it to the broker while the guest runs on.
    /// </summary>
    void Publish(CheckpointManifest manifest, byte[] signature);

    /// <summary>Blocks until the host has the broker's signature for the checkpoint that was published last.</summary>
    byte[] AwaitAcknowledgement();
}
