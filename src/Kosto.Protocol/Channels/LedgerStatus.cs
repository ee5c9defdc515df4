namespace Kosto.Protocol.Channels;

/// <summary>What a party may still do with its record of a channel.</summary>
internal enum LedgerStatus
{
    /// <summary>States are signed and accepted.</summary>
    Active,

    /// <summary>A close has begun or was agreed. The state is final.</summary>
    Closing,

    /// <summary>The record is older than what this party signed. Nothing is signed or closed from it.</summary>
    Stale,

    /// <summary>The contract has paid out.</summary>
    Closed,
}
