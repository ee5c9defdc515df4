using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>What a machine has cost the broker. It outlives the accounts on it, which are free to make.</summary>
/// <param name="Key">The machine's identity, or the account of a node that need not prove one.</param>
/// <param name="Account">The one node that may work on it.</param>
/// <param name="GasOwed">The gas of its channels that fees have not paid for.</param>
/// <param name="OwedAt">When that was counted.</param>
internal sealed record MachineRecord(string Key, Address Account, long GasOwed = 0, LocalTime OwedAt = default)
{
    /// <summary>
    /// In this time a whole allowance is written off, so that no honest machine is shut out for good.
    /// </summary>
    public const long WriteOffSeconds = 60 * 24 * 60 * 60;

    public static readonly Table<MachineRecord> Table = new("machines-v1", machine => machine.Key);

    public static MachineRecord Of(IReader reader, NodeRecord node)
    {
        var key = node.Machine is { } machine ? $"{machine}" : $"{node.Address}";
        return reader.Find(Table, key) ?? new MachineRecord(key, node.Address);
    }

    public long GasOwedAt(LocalTime now, long allowance)
    {
        var elapsedSeconds = Math.Max(0, now - OwedAt);
        var writtenOff = (long)((Int128)allowance * elapsedSeconds / WriteOffSeconds);
        return Math.Max(0, GasOwed - writtenOff);
    }
}
