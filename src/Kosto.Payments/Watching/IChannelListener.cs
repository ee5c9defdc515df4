using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>How a role's jobs hear of what the chain did to their locks, in the transaction that records it.</summary>
internal interface IChannelListener
{
    /// <summary>Locks that this account owed can no longer be claimed for more than their openings.</summary>
    void OnDead(IWriter writer, IReadOnlyList<RemovedLock> dead);

    /// <summary>A channel to this account takes no more states, so these jobs cannot be delivered. Repeated until they end.</summary>
    void OnUnfunded(IWriter writer, IReadOnlyList<JobId> jobs);
}
