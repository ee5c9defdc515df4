using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;

namespace Kosto.Payments.Watching;

/// <summary>
/// Makes a chain that mines no empty blocks mine one, with an empty transfer to this account. Only a new block tells a
/// quiet chain from one that has halted, and only a new block lets locks expire and windows end.
/// </summary>
internal sealed class Heartbeat(Party party, WatchPolicy policy)
{
    public const string Key = "heartbeat";

    private EstimatedTime _queuedAt;

    /// <param name="time">As the chain has just been read.</param>
    /// <param name="budget">Gas that defence needs is never spent on this.</param>
    /// <param name="cancellation">Stops the write.</param>
    public async Task SendIfDueAsync(ChainTime time, GasBudget budget, CancellationToken cancellation)
    {
        // The other half of the limit is for the transfer to be mined and seen.
        var quietSeconds = policy.MaxBlockAgeOn(party.Deployment) / 2;
        var isQuiet = time.Now - Math.Max(time.Head, _queuedAt) >= quietSeconds;
        if (!policy.SendsHeartbeatOn(party.Deployment) || !isQuiet || budget.Spare == Amount.Zero)
        {
            return;
        }

        var call = ContractCall.Transfer(Address.NativeCoin, party.Address, Amount.Zero) with { Name = Key };
        await party.Store.WriteAsync(writer => TransactionQueue.Enqueue(writer, Key, call), cancellation);
        _queuedAt = time.Now;
    }
}
