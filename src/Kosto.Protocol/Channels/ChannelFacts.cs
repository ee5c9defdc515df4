namespace Kosto.Protocol.Channels;

/// <summary>What the contract holds about a channel.</summary>
/// <param name="Id">The channel.</param>
/// <param name="Payer">Who deposits and promises.</param>
/// <param name="Payee">Who is paid.</param>
/// <param name="Token">The currency.</param>
/// <param name="WindowSeconds">How long a close without agreement lasts.</param>
/// <param name="Phase">Where it is in its life.</param>
/// <param name="Deposit">All that the payer has put in.</param>
/// <param name="Withdrawn">All that the payee has taken out.</param>
/// <param name="ClosesAt">When closing: the block time, in Unix seconds, from which it can be settled.</param>
/// <param name="Nonce">When closing: the latest state shown.</param>
/// <param name="Claimed">When closing: all that the payee is due under that state, withdrawals included.</param>
internal sealed record ChannelFacts(
    ChannelId Id,
    Address Payer,
    Address Payee,
    Address Token,
    long WindowSeconds,
    ChannelPhase Phase,
    Amount Deposit,
    Amount Withdrawn,
    long ClosesAt,
    long Nonce,
    Amount Claimed)
{
    public bool HasParty(Address account) => Payer == account || Payee == account;

    /// <summary>
    /// The status that a party's ledger must have, given what the contract has been shown. A later nonce than the
    /// ledger's, or a withdrawal of more than it settles, proves that the ledger has lost writes.
    /// </summary>
    /// <param name="latest">The latest state in the ledger.</param>
    /// <param name="present">The ledger's status so far.</param>
    public LedgerStatus LedgerStatusFor(ChannelState latest, LedgerStatus present)
    {
        if (Phase == ChannelPhase.Closed)
        {
            return LedgerStatus.Closed;
        }

        if (Nonce > latest.Nonce || Withdrawn > latest.Settled)
        {
            return LedgerStatus.Stale;
        }

        return Phase == ChannelPhase.Closing && present == LedgerStatus.Active ? LedgerStatus.Closing : present;
    }
}

/// <summary>Numbered as in the contract, where zero is a channel that was never opened.</summary>
internal enum ChannelPhase
{
    Open = 1,
    Closing = 2,
    Closed = 3,
}

/// <summary>The contract that a signature is bound to.</summary>
internal sealed record Deployment(long ChainId, Address Contract)
{
    /// <summary>
    /// The embedded chain, anvil, Hardhat and <c>geth --dev</c> use these ids. Their coins are worthless.
    /// </summary>
    public bool IsDevelopment() => ChainId is 1337 or 31337;
}
