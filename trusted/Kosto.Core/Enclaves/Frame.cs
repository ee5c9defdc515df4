using System.Buffers.Binary;
using Kosto.Core.Crypto;

namespace Kosto.Core.Enclaves;

/// <summary>
/// One message on an enclave's stdin or stdout: a kind, a 32-bit big-endian length and that many bytes.
/// </summary>
internal readonly record struct Frame(FrameKind Kind, ReadOnlyMemory<byte> Payload)
{
    public const int HeaderSize = 1 + sizeof(int);

    /// <summary>Far above the largest message, which is a certificate with its collateral.</summary>
    public const int MaxPayloadBytes = 4 << 20;

    /// <summary>
    /// The most of a blob that a sender puts in one frame: a whole chunk, and still off the large object heap.
    /// </summary>
    public const int DataBytes = ChunkCipher.HeaderSize + ChunkCipher.SealedChunkSize;

    public static void WriteHeader(Span<byte> header, FrameKind kind, int payloadBytes)
    {
        header[0] = (byte)kind;
        BinaryPrimitives.WriteInt32BigEndian(header[1..], Limited(payloadBytes));
    }

    public static (FrameKind Kind, int PayloadBytes) ReadHeader(ReadOnlySpan<byte> header) =>
        ((FrameKind)header[0], Limited(BinaryPrimitives.ReadInt32BigEndian(header[1..])));

    public ReadOnlyMemory<byte> Expect(FrameKind kind) => Kind == kind ? Payload : throw Unexpected();

    public KostoException Unexpected() =>
        new(
            KostoError.ProtocolViolation,
            $"A message of kind {(int)Kind} came out of turn between an enclave and its host.");

    private static int Limited(int payloadBytes) => payloadBytes is >= 0 and <= MaxPayloadBytes
        ? payloadBytes
        : throw new KostoException(
            KostoError.LimitExceeded,
            $"A message between an enclave and its host is larger than {MaxPayloadBytes >> 20} MiB.");
}
