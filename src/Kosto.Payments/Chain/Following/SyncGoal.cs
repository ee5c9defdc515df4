using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Following;

/// <summary>Where one sync of the follower is to end.</summary>
/// <param name="Head">The latest block.</param>
/// <param name="Target">The confirmed block.</param>
/// <param name="CountedBlock">The target, or the head if the endpoint has dropped the target's state.</param>
/// <param name="Count">How many events the contract had emitted by that block.</param>
internal sealed record SyncGoal(BlockHeader Head, BlockHeader Target, long CountedBlock, long Count)
{
    /// <summary>Whether the scan provably holds every event up to the target.</summary>
    public bool IsReachedBy(EventReader scan) => scan.Position.Count() == Count || scan.ProvedThrough >= Target.Number;

    /// <summary>Whether the scan lets the cursor move, to the target or at least over one block with events.</summary>
    public bool IsAdvancedBy(EventReader scan) => IsReachedBy(scan) || scan.HasWholeBlock;
}
