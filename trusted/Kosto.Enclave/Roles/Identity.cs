using Kosto.Attestation.Certificates;
using Kosto.Attestation.Platforms;
using Kosto.Core.Crypto;

namespace Kosto.Enclave.Roles;

/// <summary>Who an enclave is: its keys, and the certificate that binds them to its code and role.</summary>
internal sealed class Identity : IDisposable
{
    private Identity(IPlatform platform, EnclaveRole role, Secret seed, byte[] sealedSeed)
    {
        Platform = platform;
        Keys = new EnclaveKeys(seed);
        SealedSeed = sealedSeed;
        Certificate = EnclaveCertificate.Issue(platform, role, Keys.EncryptionKey, Keys.SigningKey);
    }

    public IPlatform Platform { get; }

    public EnclaveKeys Keys { get; }

    public EnclaveCertificate Certificate { get; }

    /// <summary>
    /// What the host keeps so that the enclave has the same keys after a restart. Empty if it cannot have them.
    /// </summary>
    public byte[] SealedSeed { get; }

    /// <summary>
    /// Takes up the keys in <paramref name="sealedSeed"/>, or fresh ones if this code in this role on this machine did
    /// not seal it. A runner's keys are always fresh, so a handover to a runner that has ended opens for nobody.
    /// </summary>
    public static Identity Start(IPlatform platform, EnclaveRole role, byte[] sealedSeed, Entropy entropy)
    {
        var key = role == EnclaveRole.Runner ? null : platform.SealingKey?.Derive(KeyLabels.SealedSeed, [(byte)role]);
        if (key is not null && Unseal(sealedSeed, key) is { } kept)
        {
            return new Identity(platform, role, kept, sealedSeed);
        }

        var seed = entropy.NewSecret();
        return new Identity(platform, role, seed, key is null ? [] : Blobs.Encrypt(seed.Bytes, key, entropy));
    }

    public void Dispose() => Keys.Dispose();

    private static Secret? Unseal(byte[] sealedSeed, Secret key)
    {
        try
        {
            return sealedSeed.Length == 0 ? null : new Secret(Blobs.Decrypt(sealedSeed, key, "sealed seed"));
        }
        catch (KostoException)
        {
            return null;
        }
    }
}
