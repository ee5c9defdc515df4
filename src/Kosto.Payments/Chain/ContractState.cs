using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Chain;

/// <summary>How many events the contract had emitted by a block.</summary>
internal sealed record EventCount(long Count, BlockHeader Block);

/// <summary>
/// Reads the contract's state in a confirmed block. Ordinary nodes drop the state of blocks that a long confirmation
/// still needs. A method whose name ends in <c>InAsync</c> then fails, and the others derive the answer from the head's
/// state and the logs in between.
/// </summary>
internal sealed class ContractState(ChainClient chain)
{
    /// <summary>Every node keeps the state of so many blocks, so a refusal within them is a passing fault.</summary>
    public const int AlwaysKeptBlocks = 32;

    private Address Contract => chain.Deployment.Contract;

    public Task<long> EventCountInAsync(BlockHeader block, CancellationToken cancellation) =>
        chain.Node.StorageNumberAsync(Contract, ContractEvents.CountSlot, block.Hash, cancellation);

    /// <summary>The count of events in <paramref name="block"/>, or else in the head.</summary>
    public async Task<EventCount> NearestEventCountAsync(
        BlockHeader block, BlockHeader head, CancellationToken cancellation)
    {
        try
        {
            return new EventCount(await EventCountInAsync(block, cancellation), block);
        }
        catch (KostoException error) when (MayBePruned(error, block.Number, head))
        {
            return new EventCount(await EventCountInAsync(head, cancellation), head);
        }
    }

    public async Task<long> EventCountAsync(BlockHeader block, BlockHeader head, CancellationToken cancellation)
    {
        // If the count is of the head, the number of the first event after the block tells the count at the block.
        var nearest = await NearestEventCountAsync(block, head, cancellation);
        var later = await chain.Logs.AllAsync([], block.Number + 1, nearest.Block.Number, cancellation);
        var countsBefore = later.Where(ContractEvents.IsNumbered).Select(log => ContractEvents.SequenceOf(log) - 1);
        return countsBefore.Append(nearest.Count).Min();
    }

    /// <summary>Null if the channel had not been opened by then.</summary>
    public async Task<ChannelFacts?> ChannelInAsync(ChannelId id, long block, CancellationToken cancellation)
    {
        var arguments = new AbiWriter().Add(id.Hash);
        var channel = await chain.ViewAsync(Contract, "channels(bytes32)", arguments, block, cancellation);
        return channel.Words > 0 && ContractEvents.ToFacts(id, channel) is { Phase: not 0 } facts ? facts : null;
    }

    public async Task<ChannelFacts?> ChannelAsync(
        ChannelId id, long block, BlockHeader head, CancellationToken cancellation)
    {
        try
        {
            return await ChannelInAsync(id, block, cancellation);
        }
        catch (KostoException error) when (MayBePruned(error, block, head))
        {
            if (await ChannelInAsync(id, head.Number, cancellation) is not { } facts)
            {
                return null;
            }

            // The head's state is that of the block only if the channel has not changed in between.
            Hash[] topics = [ContractEvents.Changed, id.Hash];
            var changes = await chain.Logs.AllAsync(topics, block + 1, head.Number, cancellation);
            if (changes.Count > 0)
            {
                throw new KostoException(
                    KostoError.Unavailable,
                    $"Channel {id.Short} has a change that is not confirmed, "
                    + $"and the endpoint lacks the state of block {block} before it.",
                    "Try again once the change is confirmed.");
            }

            return facts;
        }
    }

    /// <summary>The block time at which a leaf was registered, as <paramref name="block"/> has it, or zero.</summary>
    public async Task<long> RevealedAtInAsync(Hash root, Units units, long block, CancellationToken cancellation)
    {
        var arguments = new AbiWriter().Add(root).Add(units.Count);
        var time = await chain.ViewAsync(Contract, "revealedAt(bytes32,uint64)", arguments, block, cancellation);
        return time.Words == 0 ? 0 : time.NumberAt(0);
    }

    public async Task<long> RevealedAtAsync(
        Hash root, Units units, BlockHeader block, BlockHeader head, CancellationToken cancellation)
    {
        try
        {
            return await RevealedAtInAsync(root, units, block.Number, cancellation);
        }
        catch (KostoException error) when (MayBePruned(error, block.Number, head))
        {
            var time = await RevealedAtInAsync(root, units, head.Number, cancellation);
            return time <= block.Time ? time : 0;
        }
    }

    /// <summary>Nodes word this refusal in many ways, so any refusal of an old enough block counts.</summary>
    public static bool MayBePruned(KostoException error, long block, BlockHeader head) =>
        error.Error == KostoError.Unavailable && head.Number - block > AlwaysKeptBlocks;
}
