using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Simulation.Tests.Parties;

namespace Kosto.Simulation.Tests.Checkpoints;

/// <summary>The truth about one checkpoint that a runner made.</summary>
/// <param name="run">The run that made it.</param>
/// <param name="signed">Its manifest.</param>
/// <param name="ciphertext">The blob that it adds to the chain.</param>
/// <param name="units">The work that the guest had done by then, from the program's start.</param>
internal sealed class TakenCheckpoint(SimulatedRun run, SignedManifest signed, byte[] ciphertext, long units)
{
    public SimulatedRun Run => run;

    public SignedManifest Signed => signed;

    public CheckpointManifest Manifest => signed.Manifest;

    public Hash Name { get; } = signed.Manifest.Name();

    public Hash Blob => Manifest.Chain[^1].Hash;

    public byte[] Ciphertext => ciphertext;

    public long Units => units;

    /// <summary>The broker's true signature for it, if that reached the runner's host.</summary>
    public byte[] Acknowledgement { get; private set; }

    /// <summary>The broker has signed for it, or was seen to hold it as the job's latest.</summary>
    public bool WasStored { get; set; }

    public void NoteAnswer(byte[] signature)
    {
        if (P256.Verifies(run.Terms.Checkpoints.BrokerKey, Manifest.StoredDigest(), signature))
        {
            Acknowledgement = signature;
            WasStored = true;
        }
    }
}
