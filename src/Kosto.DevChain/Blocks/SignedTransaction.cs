using System.Numerics;
using Kosto.DevChain.Execution;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Nethereum.RLP;

namespace Kosto.DevChain.Blocks;

/// <summary>A transaction whose signature was checked.</summary>
internal sealed record SignedTransaction(Hash Hash, long Nonce, GasBid Bid, Message Message)
{
    private const int MaxBytes = 128 << 10;
    private const int Fields = 12;
    private const int SignedFields = 9;

    /// <summary>The most that it can take from the sender's balance.</summary>
    public BigInteger Cost() => ((BigInteger)Bid.MaxFee.Value * Message.GasLimit) + Message.Value.Value;

    /// <summary>Reads a transaction of type 2 (EIP-1559) with no access list, the only kind that Kosto sends.</summary>
    public static SignedTransaction Decode(byte[] raw)
    {
        RefusedException.Unless(raw.Length <= MaxBytes, "oversized data");
        RefusedException.Unless(raw is [Eip1559Transaction.Type, ..], "transaction type not supported");
        var fields = Split(raw.AsSpan(1));
        RefusedException.Unless(Number(fields[0], sizeof(long) - 1) == DevelopmentChain.ChainId, "invalid chain id");
        RefusedException.Unless(
            fields[5].Length is 0 or Address.Size && fields[10].Length <= Hash.Size && fields[11].Length <= Hash.Size,
            "malformed transaction");

        // Encoding the fields again refuses every other spelling of them, each of which would have another hash.
        var encoded = fields.Select((field, index) => index switch
        {
            5 or 7 => RLP.EncodeElement(field),
            8 => RLP.EncodeList(),
            _ => RLP.EncodeElement(field.AsSpan().TrimStart((byte)0).ToArray()),
        }).ToArray();
        RefusedException.Unless(
            raw.AsSpan(1).SequenceEqual(RLP.EncodeList(encoded)), "malformed transaction, or one with an access list");

        var parity = Number(fields[9], 1);
        byte[] signature = [.. StateView.ToWord(fields[10]).ToArray(), .. StateView.ToWord(fields[11]).ToArray(), (byte)(Account.ParityOffset + UInt128.Min(parity, 2))];
        var sender =
            Account.Recover(Keccak.Of([Eip1559Transaction.Type, .. RLP.EncodeList(encoded[..SignedFields])]), signature)
            ?? throw new RefusedException("invalid sender");
        return new SignedTransaction(
            Keccak.Of(raw),
            (long)Number(fields[1], sizeof(long) - 1),
            new GasBid(MaxFee: new Amount(Number(fields[3], 12)), Tip: new Amount(Number(fields[2], 12))),
            new Message(sender, fields[5].Length == 0 ? null : new Address(fields[5]), new Amount(Number(fields[6], 16)), fields[7], (long)Number(fields[4], sizeof(long) - 1)));
    }

    private static UInt128 Number(byte[] field, int maxBytes) =>
        field.Length <= maxBytes
            ? (UInt128)new BigInteger(field, isUnsigned: true, isBigEndian: true)
            : throw new RefusedException("a number is too large");

    /// <summary>One level of RLP. Nethereum's decoder recurses and allocates as far as its input says.</summary>
    private static byte[][] Split(ReadOnlySpan<byte> list)
    {
        var rest = Take(ref list);
        var fields = new byte[Fields][];
        for (var index = 0; index < Fields; index++)
        {
            fields[index] = Take(ref rest).ToArray();
        }

        return fields;
    }

    private static ReadOnlySpan<byte> Take(scoped ref ReadOnlySpan<byte> bytes)
    {
        RefusedException.Unless(!bytes.IsEmpty, "malformed transaction");

        // A first byte of 0x80 or more gives a length up to 55, or else the length of the length.
        var tag = bytes[0] & 0x3f;
        var start = bytes[0] < 0x80 ? 0 : 1 + Math.Max(0, tag - 55);
        RefusedException.Unless(start <= bytes.Length, "malformed transaction");
        var length = start == 0 ? 1 : start == 1 ? tag : (int)Number(bytes[1..start].ToArray(), 3);
        RefusedException.Unless(start + length <= bytes.Length, "malformed transaction");
        var item = bytes.Slice(start, length);
        bytes = bytes[(start + length)..];
        return item;
    }
}
