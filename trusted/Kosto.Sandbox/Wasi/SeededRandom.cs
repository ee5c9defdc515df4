using System.Buffers.Binary;
using System.Security.Cryptography;

namespace Kosto.Sandbox.Wasi;

/// <summary>
/// The guest's randomness: AES-256 of a counter, under a key derived from the seed. It is one stream however it is
/// read.
/// </summary>
internal sealed class SeededRandom(Secret seed)
{
    private const int BlockBytes = 16;
    private const int BatchBytes = 16 << 10;

    private readonly Secret _key = seed.Derive("kosto/v1/guest-random");
    private readonly byte[] _batch = new byte[BatchBytes];

    /// <summary>How many bytes of the stream have been read.</summary>
    public long Position { get; private set; }

    public void Seek(long position)
    {
        Position = position - (position % BatchBytes);
        if (Position < position)
        {
            NextBatch();
            Position = position;
        }
    }

    public void Fill(Span<byte> destination)
    {
        while (!destination.IsEmpty)
        {
            var start = (int)(Position % BatchBytes);
            if (start == 0)
            {
                NextBatch();
            }

            var count = Math.Min(destination.Length, BatchBytes - start);
            _batch.AsSpan(start, count).CopyTo(destination);
            destination = destination[count..];
            Position += count;
        }
    }

    private void NextBatch()
    {
        for (var offset = 0; offset < BatchBytes; offset += BlockBytes)
        {
            BinaryPrimitives.WriteInt128BigEndian(_batch.AsSpan(offset), (Position + offset) / BlockBytes);
        }

        // The platform has no counter mode by name. ECB over counter blocks is its key stream (NIST SP 800-38A, 6.5).
        using var aes = Aes.Create();
        aes.SetKey(_key.Bytes);
        aes.EncryptEcb(_batch, _batch, PaddingMode.None);
    }
}
