using System.Buffers.Binary;
using Kosto.DevChain.Execution;
using Kosto.DevChain.State;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.DevChain.Blocks;

/// <param name="Header">Its number, hash, time and base fee.</param>
/// <param name="ClockOffsetSeconds">How far the chain's time had been moved ahead of the clock.</param>
/// <param name="Transactions">In order, with their receipts.</param>
/// <param name="Changes">What it did to the state, so that a restart runs no code.</param>
internal sealed record Block(
    BlockHeader Header,
    long ClockOffsetSeconds,
    IReadOnlyList<MinedTransaction> Transactions,
    IReadOnlyList<AccountChange> Changes)
{
    public const long GasLimit = 30_000_000;

    /// <summary>Gets the tips. The base fee is burned.</summary>
    public static Address Miner => default;

    /// <summary>
    /// A hash ends with its block's number, so that a block is found by hash even if it is not stored.
    /// </summary>
    public static Hash HashOf(long number, CanonicalWriter content)
    {
        var bytes = content.Add(number).ToHash().ToArray();
        BinaryPrimitives.WriteInt64BigEndian(bytes.AsSpan(Hash.Size - sizeof(long)), number);
        return new Hash(bytes);
    }

    public static long NumberIn(Hash hash) =>
        BinaryPrimitives.ReadInt64BigEndian(hash.ToArray().AsSpan(Hash.Size - sizeof(long)));

    /// <summary>The empty block that follows this one by so many seconds, when nothing was mined in between.</summary>
    public Block IdleSuccessor(long seconds)
    {
        var hash = HashOf(Header.Number + seconds, new CanonicalWriter("kosto/v1/idle-block").Add(Header.Hash));
        return new Block(
            new BlockHeader(Header.Number + seconds, hash, Header.Time + seconds, Header.BaseFee),
            ClockOffsetSeconds,
            [],
            []);
    }
}

internal sealed record MinedTransaction(
    SignedTransaction Transaction,
    bool Succeeded,
    long GasUsed,
    Amount GasPrice,
    Address? Created,
    IReadOnlyList<Log> Logs);
