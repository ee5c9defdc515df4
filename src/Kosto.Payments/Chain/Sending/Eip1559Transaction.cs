using System.Numerics;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Nethereum.RLP;

namespace Kosto.Payments.Chain.Sending;

/// <summary>A transaction of type 2, with an empty access list.</summary>
internal sealed record Eip1559Transaction(long ChainId, long Nonce, GasBid Bid, long GasLimit, ContractCall Call)
{
    public const byte Type = 2;

    /// <summary>The bytes to broadcast. Signing is deterministic, so the same fields give the same hash.</summary>
    public byte[] Sign(Account account)
    {
        byte[][] fields =
        [
            Number(ChainId),
            Number(Nonce),
            Number(Bid.Tip.Value),
            Number(Bid.MaxFee.Value),
            Number(GasLimit),
            RLP.EncodeElement(Call.To?.ToArray() ?? []),
            Number(Call.Value.Value),
            RLP.EncodeElement(Call.Data),
            RLP.EncodeList(),
        ];
        var signature = account.Sign(Keccak.Of([Type, .. RLP.EncodeList(fields)]));
        var parity = Number(signature[^1] - Account.ParityOffset);
        var r = Number(signature.AsSpan(0, 32));
        var s = Number(signature.AsSpan(32, 32));
        return [Type, .. RLP.EncodeList([.. fields, parity, r, s])];
    }

    /// <summary>RLP's integer: big-endian with no leading zero.</summary>
    public static byte[] Number(BigInteger value) => Number(value.ToByteArray(isUnsigned: true, isBigEndian: true));

    private static byte[] Number(ReadOnlySpan<byte> bigEndian) =>
        RLP.EncodeElement(bigEndian.TrimStart((byte)0).ToArray());
}
