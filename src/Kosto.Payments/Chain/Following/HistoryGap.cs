using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// The events that are older than a store's first block, and that it has not read yet. A store that has read all of
/// them has no such row.
/// </summary>
/// <param name="Block">The confirmed block at which the store started.</param>
/// <param name="Time">Its time. A secret that was registered by then may be missing from the store.</param>
/// <param name="Position">How far back the events have been read since.</param>
/// <param name="IsRestored">
/// The store has lost writes, so it may have used an old channel that it does not know.
/// </param>
/// <param name="OwedLocks">The store owed locks when it started, whose secrets may be among these events.</param>
internal sealed record HistoryGap(
    long Block, ConfirmedTime Time, HistoryPosition Position, bool IsRestored, bool OwedLocks)
{
    public const string Key = "gap";

    public static HistoryGap? Read(IReader reader) => reader.Find(ChainTables.Gap, Key);

    public static void NoteRestored(IWriter writer)
    {
        if (Read(writer) is { } gap)
        {
            writer.Put(ChainTables.Gap, gap with { IsRestored = true });
        }
    }

    /// <summary>Asks the contract whether a leaf was registered among the events of this gap.</summary>
    /// <returns>The block time of the registration, or null if there was none by the gap's end.</returns>
    public async Task<long?> FindRegistrationAsync(
        ChainClient chain, BlockHeader head, Hash root, Units units, CancellationToken cancellation)
    {
        // The time of a registration never changes, so the newest state tells it as well as an old one. An endpoint
        // that lags could miss it, so the block is never older than the gap's end.
        var block = Math.Max(head.Number, Block);
        var registeredAt = await chain.State.RevealedAtInAsync(root, units, block, cancellation);
        return registeredAt != 0 && registeredAt <= Time ? registeredAt : null;
    }
}

/// <summary>How far back the contract's events have been read.</summary>
/// <param name="UnreadEvents">The events from 1 to this one are unread.</param>
/// <param name="ProvedBlock">None of them is in a later block.</param>
/// <param name="NextBlock">The provider has returned none of them for any later block.</param>
internal sealed record HistoryPosition(long UnreadEvents, long ProvedBlock, long NextBlock)
{
    public static HistoryPosition At(long block, long events) => new(events, block, block);

    /// <summary>Goes back to ask again for the blocks in which the provider returned nothing.</summary>
    public HistoryPosition Rewound() => this with { NextBlock = ProvedBlock };
}
