namespace Kosto.Payments.Chain.Contract;

/// <summary>
/// Upper bounds on the gas that a transaction uses, with an ordinary ERC-20 token and the longest proofs.
/// Tests hold each above the real figure and near it.
/// </summary>
internal static class GasCosts
{
    public const long Open = 200_000;
    public const long Deposit = 85_000;
    public const long Withdraw = 115_000;
    public const long Exit = 50_000;
    public const long Dispute = 85_000;
    public const long Settle = 120_000;
    public const long Release = 128_000;

    /// <summary>What one more opening adds to a reveal or a close.</summary>
    public const long PerOpening = 58_000;

    /// <summary>What one more lock adds to a close, with or without an opening.</summary>
    public const long PerLock = 6_500;

    /// <summary>The contract lets a recipient burn 300,000 gas, and then records a credit.</summary>
    public const long HostileRecipient = 350_000;

    /// <summary>The most that one transaction may use (EIP-7825).</summary>
    public const long TransactionCap = 1 << 24;

    /// <summary>
    /// A lower bound, unlike the others: less than any way of opening a channel with a deposit, even many in one
    /// transaction, since each fills three new storage slots at 22,100.
    /// </summary>
    public const long LeastOpen = 60_000;

    /// <summary>The measure of what is worth claiming: one secret, registered alone.</summary>
    public static long Claim => Reveal(1);

    public static long Reveal(int openings) => 45_000 + (openings * PerOpening);

    public static long Close(int locks, int openings) => 90_000 + (locks * PerLock) + (openings * PerOpening);

    /// <summary>All that a payee needs to get its money out of a channel with so many locks, alone.</summary>
    public static long Defence(int locks)
    {
        var separateReveals = locks / ContractCall.MaxOpenings;
        return Close(locks, openings: locks) + (separateReveals * Reveal(0)) + Settle + HostileRecipient;
    }

    /// <summary>The price of so much gas, or the largest amount if it is more.</summary>
    public static Amount Fee(long gas, Amount gasPrice)
    {
        var wouldOverflow = gas > 0 && gasPrice.Value > UInt128.MaxValue / (ulong)gas;
        return wouldOverflow ? new Amount(UInt128.MaxValue) : gasPrice.Scale(gas, 1);
    }
}
