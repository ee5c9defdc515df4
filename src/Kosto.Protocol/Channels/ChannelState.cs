using System.Buffers.Binary;

namespace Kosto.Protocol.Channels;

/// <summary>What the parties sign: the payer to promise it, the payee to acknowledge it.</summary>
/// <param name="Channel">The channel.</param>
/// <param name="Nonce">Grows with every state. Zero is the empty state, which nobody signs.</param>
/// <param name="Settled">All that the payee has earned outright since the channel opened. It never falls.</param>
/// <param name="LocksRoot">Commits to the state's locks.</param>
internal sealed record ChannelState(ChannelId Channel, long Nonce, Amount Settled, Hash LocksRoot)
{
    /// <summary>The contract's limit: so many locks can all be claimed in one transaction.</summary>
    public const int MaxLocks = 256;

    private const int LockBytes = 96;

    public static ChannelState Empty(ChannelId channel) => new(channel, 0, Amount.Zero, RootOf([]));

    /// <summary>
    /// SHA-256 over each lock's <c>id ‖ root ‖ uint128 cap ‖ uint64 budget ‖ uint64 expiry</c>, in order.
    /// </summary>
    public static Hash RootOf(IReadOnlyList<PaymentLock> locks)
    {
        var bytes = new byte[locks.Count * LockBytes];
        for (var index = 0; index < locks.Count; index++)
        {
            var packed = bytes.AsSpan(index * LockBytes);
            locks[index].Id.CopyTo(packed);
            locks[index].Root.CopyTo(packed[32..]);
            BinaryPrimitives.WriteUInt128BigEndian(packed[64..], locks[index].Cap.Value);
            BinaryPrimitives.WriteInt64BigEndian(packed[80..], locks[index].Budget.Count);
            BinaryPrimitives.WriteInt64BigEndian(packed[88..], locks[index].Expiry);
        }

        return Hash.Of(bytes);
    }
}

/// <summary>A state with one party's signature: 65 bytes, <c>r ‖ s ‖ v</c>.</summary>
internal sealed record SignedState(ChannelState State, byte[] Signature);

/// <summary>The EIP-712 type that a party signs a state under, which is what the signature means.</summary>
internal enum StatePurpose
{
    /// <summary>The payer owes this state.</summary>
    Promise,

    /// <summary>The payee gives up every earlier state.</summary>
    Acknowledgement,

    /// <summary>The payee accepts the settled amount as final, so the payer may close at once.</summary>
    Release,
}
