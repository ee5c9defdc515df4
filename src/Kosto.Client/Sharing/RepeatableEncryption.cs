using Kosto.Core.Crypto;

namespace Kosto.Client.Sharing;

/// <summary>
/// Gives the same ciphertext whenever one wallet encrypts the same bytes, so that a broker and a node can tell that
/// they have it. Each key derives from the hash of its plaintext, so it never encrypts another.
/// </summary>
internal static class RepeatableEncryption
{
    public static Secret ProgramKey(Secret walletKey, Hash module) =>
        walletKey.Derive(KeyLabels.ProgramKey, module.ToArray());

    public static Secret SharedInputKey(Secret walletKey, Hash archive) =>
        walletKey.Derive(KeyLabels.SharedInputKey, archive.ToArray());

    /// <summary>The salt for the one plaintext that <paramref name="key"/> derives from.</summary>
    public static Hash SaltOf(Secret key) => new(key.Derive(KeyLabels.RepeatedSalt).Bytes);
}
