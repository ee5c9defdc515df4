using Kosto.Client.Jobs;
using Kosto.Client.Requests;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Client.Sharing;

/// <summary>A source as it was when it was read, encrypted and ready for any number of jobs to upload.</summary>
internal sealed class SharedInput(SourceDigest digest, Secret key, BlobRef blob, Spill ciphertext) : IDisposable
{
    /// <summary>Small, since a batch holds dozens of these.</summary>
    private const int InMemoryBytes = 256 << 10;

    public SourceDigest Digest => digest;

    public Secret Key => key;

    public BlobRef Blob => blob;

    /// <summary>
    /// Reads the source, and blocks while it does. The key is known only once all of it has been hashed, and a second
    /// reading might find other bytes. So it is read once, into a copy under a throwaway key, and that is encrypted.
    /// </summary>
    public static SharedInput Seal(InputSource source, long storageBytes, SealingKit kit, CancellationToken stop)
    {
        var throwawayKey = kit.Entropy.NewSecret();
        using var copy = new Spill(kit.ScratchFolder, InMemoryBytes);
        using var copying = new EncryptingStream(copy, throwawayKey, kit.Entropy);
        var digest = InputPacker.PackShared(source, storageBytes, copying, stop);
        copying.Complete();

        var key = RepeatableEncryption.SharedInputKey(kit.WalletKey, digest.Hash);
        var ciphertext = new Spill(kit.ScratchFolder, InMemoryBytes);
        try
        {
            using var archive = new DecryptingStream(copy.Rewind(), throwawayKey, "copy of a shared input");
            using var encrypting = new EncryptingStream(ciphertext, key, RepeatableEncryption.SaltOf(key));
            var chunk = new byte[ChunkCipher.ChunkSize];
            for (var count = archive.Read(chunk); count > 0; count = archive.Read(chunk))
            {
                stop.ThrowIfCancellationRequested();
                encrypting.Write(chunk, 0, count);
            }

            return new SharedInput(digest, key, encrypting.Complete(), ciphertext);
        }
        catch
        {
            ciphertext.Dispose();
            throw;
        }
    }

    public Stream Open() => ciphertext.OpenReader();

    public void Dispose() => ciphertext.Dispose();
}

/// <summary>What a client encrypts with.</summary>
/// <param name="WalletKey">The keys that its later runs must have again derive from this one.</param>
/// <param name="ScratchFolder">For ciphertext that is too large to hold in memory.</param>
/// <param name="Entropy">Makes the keys that are used once.</param>
internal sealed record SealingKit(Secret WalletKey, string ScratchFolder, Entropy Entropy);
