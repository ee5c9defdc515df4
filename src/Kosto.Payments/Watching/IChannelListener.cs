using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>How a role's jobs hear of what the chain did to their locks, in the transaction that records it.</summary>
internal interface IChannelListener
{
    /// <summary>Locks that this account owed are dead: none can be claimed for more than its opening.</summary>
    void OnDead(IWriter writer, IReadOnlyList<RemovedLock> dead);

    /// <summary>
    /// A channel to this account takes no more states, so these jobs cannot be delivered. The call is repeated in each
    /// round until their locks are resolved.
    /// </summary>
    void OnUnfunded(IWriter writer, IReadOnlyList<JobId> jobs);
}
