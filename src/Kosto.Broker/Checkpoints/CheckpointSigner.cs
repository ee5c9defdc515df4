using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;

namespace Kosto.Broker.Checkpoints;

/// <summary>
/// The key with which a broker signs for the checkpoints that it has stored. It derives from the wallet's, so all
/// replicas share it and it outlives a restart. It is on P-256 because that is the curve which a runner can check.
/// </summary>
internal sealed class CheckpointSigner(Secret walletKey)
{
    private readonly Secret _seed = walletKey.Derive(KeyLabels.CheckpointSigner);

    public byte[] PublicKey => field ??= WithKeys(keys => keys.SigningKey);

    public byte[] SignFor(CheckpointManifest manifest) => WithKeys(keys => keys.Sign(manifest.StoredDigest()));

    /// <summary>The keys are made for each use, since they may not be shared between threads.</summary>
    private byte[] WithKeys(Func<EnclaveKeys, byte[]> use)
    {
        using var keys = new EnclaveKeys(_seed);
        return use(keys);
    }
}
