using System.Buffers.Binary;
using System.Security.Cryptography;
using Kosto.Sandbox.Suspension;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// Finds the pages of memory that have changed by their GMAC, which needs no page protection, and so works under SGX.
/// Neither the key nor a tag ever leaves the process, so one nonce serves, and a guest cannot aim at a collision.
/// </summary>
internal sealed class PageTagger : IDisposable
{
    private const int KeyBytes = 16;
    private const int TagBytes = 16;

    private static readonly byte[] Nonce = new byte[12];

    private AesGcm? _gmac;

    public static UInt128 OfZeros => 0;

    public static bool IsZero(ReadOnlySpan<byte> page) => !page.ContainsAnyExcept((byte)0);

    public UInt128 Tag(ReadOnlySpan<byte> page)
    {
        if (IsZero(page))
        {
            return OfZeros;
        }

        _gmac ??= new AesGcm(RandomNumberGenerator.GetBytes(KeyBytes), TagBytes);
        Span<byte> tag = stackalloc byte[TagBytes];
        _gmac.Encrypt(Nonce, plaintext: [], ciphertext: [], tag, associatedData: page);
        return BinaryPrimitives.ReadUInt128LittleEndian(tag);
    }

    public UInt128[][] TagAll(IMemoryPages? memories) => memories is null
        ? []
        : [.. memories.Sizes.Select((pages, memory) =>
            Enumerable.Range(0, pages).Select(page => Tag(memories.Read(memory, page))).ToArray())];

    public void Dispose() => _gmac?.Dispose();
}
