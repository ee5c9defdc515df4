using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;

namespace Kosto.Payments.Chain;

/// <summary>Applies a <see cref="ConfirmationRule"/> to a chain.</summary>
internal sealed class ConfirmedBlocks(
    EthereumNode node, ConfirmationRule rule, ChainProfile profile, TimeProvider clock)
{
    /// <summary>Interpolation finds a block of a steady chain at once. On any other, bisection takes over.</summary>
    private const int InterpolatedProbes = 3;

    /// <summary>The newest confirmed block.</summary>
    /// <param name="head">The latest block.</param>
    /// <param name="slackSeconds">How much older the answer may be, which saves calls under a rule of age.</param>
    /// <param name="cancellation">Stops the search.</param>
    public async Task<BlockHeader> UnderAsync(BlockHeader head, int slackSeconds, CancellationToken cancellation)
    {
        if (rule.Kind == ConfirmationKind.Depth)
        {
            return rule.Count == 0 ? head : await node.BlockAsync(Math.Max(0, head.Number - rule.Count), cancellation);
        }

        if (rule.Kind == ConfirmationKind.Age)
        {
            return await NewestUntilAsync(head, LatestConfirmedTime(head), slackSeconds, cancellation);
        }

        // Another backend of the same endpoint may be ahead of the one that gave the head.
        var tagged = await node.TaggedBlockAsync(rule.ToString(), cancellation);
        return tagged.Number > head.Number ? head : tagged;
    }

    public async Task<bool> IncludesAsync(long block, BlockHeader head, CancellationToken cancellation)
    {
        if (block > head.Number)
        {
            return false;
        }

        if (rule.Kind == ConfirmationKind.Depth)
        {
            return block + rule.Count <= head.Number;
        }

        if (rule.Kind == ConfirmationKind.Age)
        {
            var header = block == head.Number ? head : await node.BlockAsync(block, cancellation);
            return header.Time <= LatestConfirmedTime(head);
        }

        var tagged = await UnderAsync(head, slackSeconds: 0, cancellation);
        return block <= tagged.Number;
    }

    /// <summary>Under a rule of age, the latest time that a confirmed block can have.</summary>
    private long LatestConfirmedTime(BlockHeader head)
    {
        // A chain without empty blocks has no clock of its own while it is quiet, so there the local one counts too.
        var now = profile.MinesEmptyBlocks ? head.Time : Math.Max(head.Time, clock.LocalNow().UnixSeconds);
        return now - rule.Count;
    }

    /// <summary>The newest block whose time is not past <paramref name="time"/>, or one within the slack.</summary>
    private async Task<BlockHeader> NewestUntilAsync(
        BlockHeader head, long time, int slackSeconds, CancellationToken cancellation)
    {
        var aim = time - (slackSeconds / 2);

        // First it steps back, in ever longer strides, until `older` is old enough and `newer` is not.
        var older = head;
        var newer = head;
        for (var stride = 1L; older.Time > time; stride *= 2)
        {
            newer = older;
            var blocks = (long)Math.Ceiling((newer.Time - aim) / profile.BlockSeconds) * stride;
            older = await BlockOrFirstAsync(Math.Max(0, newer.Number - blocks), cancellation);
            if (older.Number >= newer.Number)
            {
                // The chain is younger than the rule's age, and its first block cannot be replaced.
                return older;
            }
        }

        // Then it narrows the range between the two.
        for (var probes = 0; newer.Number - older.Number > 1 && older.Time <= time - slackSeconds; probes++)
        {
            var share = probes < InterpolatedProbes ? (double)(aim - older.Time) / (newer.Time - older.Time) : 0.5;
            var number = older.Number + (long)(share * (newer.Number - older.Number));
            var probe = await node.BlockAsync(Math.Clamp(number, older.Number + 1, newer.Number - 1), cancellation);
            if (probe.Time <= time)
            {
                older = probe;
            }
            else
            {
                newer = probe;
            }
        }

        return older;
    }

    /// <summary>A chain's numbers need not start at zero.</summary>
    private async Task<BlockHeader> BlockOrFirstAsync(long number, CancellationToken cancellation)
    {
        if (await node.OldBlockAsync(number, cancellation) is { } block)
        {
            return block;
        }

        var first = await node.TaggedBlockAsync("earliest", cancellation);
        return first.Number > number ? first : throw EthereumNode.Behind($"has no block {number}");
    }
}
