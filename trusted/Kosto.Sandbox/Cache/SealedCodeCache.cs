using System.Security.Cryptography;
using Kosto.Core.Cache;

namespace Kosto.Sandbox.Cache;

/// <summary>
/// Keeps compiled code in a store that is not trusted. Loading an entry is running it, so each is authenticated and
/// bound to its key. The store sees a keyed hash for a name, and ciphertext: a version byte, a salt, the code under
/// AES-256-GCM, and the tag.
/// </summary>
internal sealed class SealedCodeCache(Secret sealingKey, ICodeCache store, Entropy entropy) : ICodeCache
{
    private const byte Version = 1;
    private const int HeaderBytes = 1 + Hash.Size;
    private const int TagBytes = 16;

    /// <summary>Every entry has a key of its own, from its salt, so one nonce serves them all.</summary>
    private static readonly byte[] Nonce = new byte[12];

    /// <summary>Decrypts the store's entry in place, which saves a copy of a large one.</summary>
    public Memory<byte> Get(Hash key)
    {
        var entry = store.Get(NameOf(key));
        if (entry.Length < HeaderBytes + TagBytes || entry.Span[0] != Version)
        {
            return Memory<byte>.Empty;
        }

        var code = entry[HeaderBytes..^TagBytes];
        using var cipher = CipherOf(key, entry.Span);
        try
        {
            cipher.Decrypt(Nonce, code.Span, entry.Span[^TagBytes..], code.Span);
            return code;
        }
        catch (AuthenticationTagMismatchException)
        {
            return Memory<byte>.Empty;
        }
    }

    public void Put(Hash key, byte[] entry)
    {
        if (entry.Length > ICodeCache.MaxEntryBytes - HeaderBytes - TagBytes)
        {
            return;
        }

        var sealedEntry = new byte[HeaderBytes + entry.Length + TagBytes];
        sealedEntry[0] = Version;
        entropy.Fill(sealedEntry.AsSpan(1..HeaderBytes));
        using var cipher = CipherOf(key, sealedEntry);
        cipher.Encrypt(Nonce, entry, sealedEntry.AsSpan(HeaderBytes, entry.Length), sealedEntry.AsSpan(^TagBytes));
        store.Put(NameOf(key), sealedEntry);
    }

    private Hash NameOf(Hash key) => new(sealingKey.Derive("kosto/v1/code-cache/name", key.ToArray()).Bytes);

    private AesGcm CipherOf(Hash key, ReadOnlySpan<byte> entry) =>
        new(
            sealingKey.Derive("kosto/v1/code-cache/entry", [.. key.ToArray(), .. entry[..HeaderBytes]]).Bytes,
            TagBytes);
}
